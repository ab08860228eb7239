"""Traced programs that the command line keeps between runs."""

import jax
import numpy as np
import pytest

import jaxrates as jxr
from jaxrates.app import traces
from jaxrates.calibration import batches
from jaxrates.io.cache import tidy_compiled
from jaxrates.numerics import programs

TRACED = []


def discounted(curve, times, *, scale):
    TRACED.append(times.shape)
    return {"value": scale * curve.log_discount(times), "curve": curve}


@pytest.fixture
def command(tmp_path):
    """Each call is a new run, which remembers only what is in the folder."""

    def run(curve, times, scale=1):
        programs.program.cache_clear()
        TRACED.clear()
        with traces.kept_in(tmp_path):
            [found] = batches.call_each(discounted, [(curve, np.array(times))], scale=scale)
        np.testing.assert_allclose(found["value"], scale * np.log(curve.discount(times)), rtol=1e-5)
        assert repr(found["curve"]) == repr(curve)
        return len(TRACED)

    return run


def test_new_values_are_not_traced_again_but_anything_else_is(command, monkeypatch):
    def curve(level, kind="log-linear"):
        return jxr.InterpolatedCurve(np.array([1.0, 5, 9]), level * np.array([1, 3, 2]), kind)

    assert command(curve(0.01), [2.0]) == 1
    assert command(curve(0.02), [3.0]) == 0
    assert command(curve(0.02, "cubic"), [3.0]) == 1
    assert command(curve(0.02), [3.0, 4.0]) == 1
    assert command(curve(0.02), [3.0], scale=2) == 1
    with jax.enable_x64(False):
        assert command(curve(0.02), [3.0]) == 1
    monkeypatch.setattr(traces, "_versions", lambda: ["another source"])
    assert command(curve(0.02), [3.0]) == 1


def test_an_entry_survives_tidying_and_is_replaced_if_cut_short(command, tmp_path):
    curve = jxr.FlatCurve(0.03)
    command(curve, [2.0])
    tidy_compiled(tmp_path)
    [entry] = tmp_path.glob("trace-*")
    entry.write_bytes(entry.read_bytes()[:100])
    assert [command(curve, [2.0]) for _ in range(2)] == [1, 0]


def test_a_class_that_has_no_name_to_save_is_traced_each_time(command, tmp_path):
    class Own(jxr.FlatCurve):
        pass

    assert [command(Own(0.03), [2.0]) for _ in range(2)] == [1, 1]
    assert not list(tmp_path.iterdir())


def test_a_jax_with_other_private_names_only_traces_each_time(command, tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "_DERIVATIVE", "_renamed")
    assert [command(jxr.FlatCurve(0.03), [2.0]) for _ in range(2)] == [1, 1]
    assert not list(tmp_path.iterdir())
