"""Print a few results as JSON. With a port and a rank, this is one of two processes."""

import json
import sys

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.multihost_utils import process_allgather

import jaxrates as jxr
from jaxrates.simulation.monte_carlo import monte_carlo
from jaxrates.simulation.paths import simulate


def payoff(paths):
    return paths.discount[:, -1] * jnp.maximum(paths.short_rate[:, -1] - 0.03, 0)


def results():
    model = jxr.Model(jxr.RiemannLiouville(0.3), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
    key = jax.random.key(0)

    def rates(model, count):
        return simulate(model, key, [0.5, 1], count, outputs="short_rate").short_rate

    estimate = monte_carlo(payoff, model, key, [0.5, 1], 1001, greeks="sigma", chunk_size=64)
    paths = rates(model, 12)
    # Seven paths do not divide evenly among the devices.
    slope = jax.jit(jax.grad(lambda x: jnp.sum(rates(model.replace(sigma=x), 7) ** 2)))(0.01)
    numbers = [estimate.price, estimate.stderr, estimate.greeks["sigma"], slope]
    return {
        "shards": len(paths.sharding.device_set),
        "rows": paths.addressable_shards[0].data.shape[0],
        "numbers": [*map(float, numbers), *np.ravel(process_allgather(paths, tiled=True)).tolist()],
    }


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_disable_most_optimizations", True)  # compiles sooner
    jax.config.update("jax_num_cpu_devices", int(sys.argv[1]))
    if sys.argv[2:]:
        address = f"127.0.0.1:{sys.argv[2]}"
        jax.distributed.initialize(
            address,
            num_processes=2,
            process_id=int(sys.argv[3]),
            coordinator_bind_address=address,
            cluster_detection_method="deactivate",
            initialization_timeout=120,
        )
    print(json.dumps(results()))
