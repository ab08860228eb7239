"""Time and memory at one and at ten times the size."""

import dataclasses

import jaxrates as jxr
from benchmarks.harness import Case


def grid(count: int) -> Case:
    from benchmarks.convexity import model, points

    rough, times = model(), points(count)
    return Case(f"{count:,} convexities", lambda: jxr.log_convexity(rough, *times), repeats=3)


def paths(count: int) -> Case:
    from benchmarks.paths import rough

    return dataclasses.replace(rough(count), peers=(), floor=None, repeats=3)


def grid_small() -> Case:
    return grid(1_000_000)


def grid_large() -> Case:
    return grid(10_000_000)


def paths_small() -> Case:
    return paths(2_000)


def paths_large() -> Case:
    return paths(20_000)
