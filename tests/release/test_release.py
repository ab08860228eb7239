"""Programs written against a release keep working. `surface.py` made the snapshots."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrates as jxr
from jaxrates.app import cli
from tests.release import surface

SNAPSHOTS = {
    x.stem: json.loads(x.read_text()) for x in sorted(Path(__file__).parent.glob("*.json"))
}
# Enough to tell a change of unit, sign or default from a corrected date or a finer quadrature.
SAME_MEANING = {"rel": 0.01, "abs": 1e-9}
SLOW = (*surface.SLOW_COMMANDS, *surface.REQUESTS)


@pytest.fixture(params=SNAPSHOTS)
def released(request):
    return SNAPSHOTS[request.param]


def pinned(part):
    """What each release that pins a part has for it."""
    found = [snapshot[part] for snapshot in SNAPSHOTS.values() if part in snapshot]
    assert found
    return found


def broken(then, now, still_holds):
    now = json.loads(json.dumps(now))
    return {
        key: f"was {old}, is {now.get(key, 'gone')}"
        for key, old in then.items()
        if key not in now or not still_holds(old, now[key])
    }


def takes_the_same_calls(old, new):
    if old is None or new is None:
        return old is None
    old, new = (
        {x.split()[0]: (k, *x.split(" ", 2)[1:]) for k, x in enumerate(y)} for y in (old, new)
    )
    for name, (position, kind, default) in old.items():
        if name not in new or default not in (surface.REQUIRED, new[name][2]):
            return False
        if kind in ("KEYWORD_ONLY", "VAR_KEYWORD"):
            if new[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
                return False
        elif new[name][:2] != (position, kind):
            return False
    added = (new[name] for name in new.keys() - old.keys())
    return all(default != surface.REQUIRED or "VAR" in kind for _, kind, default in added)


def flag_holds(old, new):
    """A default may become None, to be settled later: the commands' results then pin it."""
    return (
        (old["default"] == surface.REQUIRED or new["default"] in (old["default"], None))
        and old["switch"] == new["switch"]
        and old["repeats"] <= new["repeats"]
        and (not new["choices"] or set(old["choices"] or [None]) <= set(new["choices"]))
    )


def field_holds(old, new):
    def covers(wide, narrow):
        most = (key for key in ("maximum", "maxItems", "maxLength") if key in wide)
        return (
            all(wide.get(key) == narrow[key] for key in ("type", "default") if key in narrow)
            and (
                "enum" not in wide
                or set(narrow.get("enum", [narrow.get("const")])) <= set(wide["enum"])
            )
            and ("const" not in wide or wide["const"] == narrow.get("const"))
            and ("minimum" not in wide or wide["minimum"] <= narrow.get("minimum", -1e300))
            and all(wide[key] >= narrow.get(key, 1e300) for key in most)
        )

    defaults = {key: x[key] for x in new["forms"] for key in x if key == "default"}
    return all(any(covers(defaults | y, x) for y in new["forms"]) for x in old["forms"])


def test_names_attributes_and_arguments(released):
    assert broken(released["names"], surface.names(), takes_the_same_calls) == {}


def test_flags(released):
    now = surface.flags()
    assert broken(released["flags"], now, flag_holds) == {}
    commands = {key.split()[0] for key in released["flags"]}
    added = [key for key in now.keys() - released["flags"].keys() if key.split()[0] in commands]
    assert [key for key in added if now[key]["default"] == surface.REQUIRED] == []


def test_routes_and_their_fields(released):
    then, now = released["routes"], surface.routes()
    assert broken(then, now, field_holds) == {}
    objects = {place.rpartition(".")[0] for place in then}
    for place, field in now.items():
        was_required = then.get(place, {}).get("required", False)
        if " reply" in place:
            assert field["required"] or not was_required, f"{place} may now be left out"
        elif place.rpartition(".")[0] in objects:
            assert was_required or not field["required"], f"{place} is now required"


@pytest.mark.parametrize(
    "command",
    [*surface.COMMANDS, *(pytest.param(x, marks=pytest.mark.slow) for x in SLOW)],
    ids=lambda line: line.split()[0],
)
def test_json_keys_and_their_values(command, monkeypatch):
    monkeypatch.setattr(cli, "configure", lambda: None)

    def same(old, new):
        return new == (pytest.approx(old, **SAME_MEANING) if isinstance(old, float) else old)

    for then in pinned(command):
        assert broken(then, surface.result(command), same) == {}


@pytest.mark.slow
def test_prices_in_year_fractions():
    for then in pinned("prices"):
        assert surface.prices() == pytest.approx(then, rel=1e-6)


@pytest.mark.parametrize("name", surface.models())
def test_a_saved_model_opens_whole(name, tmp_path):
    expected, keywords = surface.models()[name]
    for then in (models[name] for models in pinned("models")):
        (path := tmp_path / "model.json").write_text(json.dumps(then["file"]))
        model = jxr.load(path, **keywords)
        assert jax.tree.structure(model) == jax.tree.structure(expected)
        jax.tree.map(np.testing.assert_array_equal, model, expected)
        assert surface.saved(model)["prices"] == pytest.approx(then["prices"], rel=1e-8)
        for key, other in {"date": "2030-01-02", "index": "SONIA"}.items():
            if key in keywords:
                with pytest.warns(UserWarning, match=f"saved for {then['file'][key]}"):
                    jxr.load(path, **{key: other})


@pytest.mark.parametrize(
    ("new", "holds"),
    [
        (["a POSITIONAL_OR_KEYWORD 0", "b POSITIONAL_OR_KEYWORD 1", "c KEYWORD_ONLY 2"], True),
        (["b POSITIONAL_OR_KEYWORD 1", "a POSITIONAL_OR_KEYWORD required"], False),
        (["a POSITIONAL_OR_KEYWORD required", "b KEYWORD_ONLY 1"], False),
        (["a POSITIONAL_OR_KEYWORD required", "b POSITIONAL_OR_KEYWORD 2"], False),
        (["a POSITIONAL_OR_KEYWORD required"], False),
        (
            ["a POSITIONAL_OR_KEYWORD 0", "b POSITIONAL_OR_KEYWORD 1", "c KEYWORD_ONLY required"],
            False,
        ),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(new, holds):
    old = ["a POSITIONAL_OR_KEYWORD required", "b POSITIONAL_OR_KEYWORD 1"]
    assert takes_the_same_calls(old, new) is holds
