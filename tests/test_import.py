import subprocess
import sys

import jaxrates as jxr

SCRIPT = """
import sys, jax
before = dict(jax.config.values)
import jaxrates as jxr
model = jxr.Model(jxr.RiemannLiouville(0.3), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
print(jxr.convexity(model, 1, 2, 3, 2).dtype, dict(jax.config.values) == before)
jxr.simulate, jxr.calibrate, jxr.targets, jxr.plot, jxr.save
print(*{"pandas", "QuantLib", "matplotlib"} & set(sys.modules))
"""


def test_importing_changes_no_setting_and_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["float32", "True"]


def test_every_public_name_loads_and_is_documented():
    for name in jxr.__all__:
        assert getattr(jxr, name).__doc__, name
