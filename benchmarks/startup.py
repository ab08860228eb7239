"""`jaxrates calibrate` as a whole process, beside `python -c "import jax"`."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness import Case, Peer
from benchmarks.reading import DAYS, made_up_file


def python(*arguments: str, **environment: str) -> str:
    clean = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, env=clean | environment, text=True)


def calibrate(name: str, target: float, cache: Callable[[Path], str], *files: str) -> Case:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)

    def unfinished(output: str, _: str) -> float:
        return float("Convexity adjustment" not in output)

    return Case(
        f"jaxrates calibrate{' FILE' * len(files)}, {name}",
        lambda: python("-m", "jaxrates", "calibrate", *files, JAXRATES_CACHE=cache(folder)),
        [Peer("import jax", lambda: python("-c", "import jax"), 1 / target, unfinished, 0)],
        repeats=5,
    )


def empty_cache(folder: Path) -> str:
    return tempfile.mkdtemp(dir=folder)


def first() -> Case:
    return calibrate("first run", 10, empty_cache)


def later() -> Case:
    return calibrate("later runs", 4, str)


def first_with_file() -> Case:
    return calibrate("first run", 10, empty_cache, str(made_up_file(DAYS)))


def later_with_file() -> Case:
    return calibrate("later runs", 4, str, str(made_up_file(DAYS)))
