"""What an H means, which depends on the kernel and the driver that it comes with."""

import numpy as np

from jaxrates.model.drivers import Driver, OrnsteinUhlenbeck, Volterra
from jaxrates.model.kernels import RiemannLiouville, Tempered
from jaxrates.model.model import Model


def meanings(model: Model) -> list[str]:
    """A sentence for each H of the model's built-in kernels."""
    factors, found = model.dynamics.factors, []
    for number, factor in enumerate(factors, start=1):
        kernel = factor.kernel
        if isinstance(kernel, RiemannLiouville | Tempered) and np.ndim(kernel.H) == 0:
            name, H = f"H_{number}" if len(factors) > 1 else "H", round(float(kernel.H), 2)
            found.append(f"{name} = {H:.2f}{_meaning(H, type(kernel), factor.driver)}.")
    return found


def _meaning(H: float, kernel: type, driver: Driver) -> str:
    effect, power = "a shock's effect on the short rate", f"t^{H - 0.5:z.2f}"
    if kernel is not RiemannLiouville or isinstance(driver, Volterra):
        return f": {effect} starts as {power}. H does not set its tail"
    if isinstance(driver, OrnsteinUhlenbeck) and float(driver.beta) > 0:
        if H > 1:  # Far out, Ψ(t) is φ(t)/β, so the effect is φ′(t)/β.
            return f" under an OU driver: a hump, then the tail of a plain H = {H - 1:.2f}"
        years = float(f"{1 / float(driver.beta):.2g}")
        return f" under an OU driver: a shock's effect goes as {power}, for about {years:g} years"
    if H == 0.5:
        return f": {effect} never fades, as in Ho and Lee's model"
    return f": {effect} {'fades' if H < 0.5 else 'grows'} as {power}. At 0.5 it would stay level"
