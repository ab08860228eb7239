"""What the command line and the service set up for themselves. The library sets nothing."""

import contextlib
import multiprocessing
import os
import threading
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

from jaxrates.app.terminal import print_notes
from jaxrates.io.cache import cache_folder, open_to_others, tidy_compiled


class Precision(StrEnum):
    float32 = "float32"
    float64 = "float64"


def configure() -> Path | None:
    """Keep compiled code in the folder that this returns, unless others could plant code there."""
    chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if chosen and "://" in chosen:  # a cloud bucket, which has permissions of its own
        return None
    with contextlib.suppress(OSError):  # without a cache, everything still works
        folder = (Path(chosen) if chosen else cache_folder() / "compiled").resolve()
        if not open_to_others(folder):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if place := open_to_others(folder):  # again, as another user may have made it first
            variable = "JAX_COMPILATION_CACHE_DIR" if chosen else "JAXRATES_CACHE"
            warning = (
                f"Compiled code is not cached, because other users can write to {place} and so "
                f"could have their code run as you. Set {variable} to a folder of your own."
            )
            print_notes(warnings=[warning], stderr=True)
            _set("jax_enable_compilation_cache", False)
            return None
        if not chosen:
            folder.chmod(0o700)  # whatever the modes of its entries
            tidy_compiled(folder)
            _set("jax_compilation_cache_dir", str(folder))
        if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ or not chosen:
            _set("jax_persistent_cache_min_compile_time_secs", 0.0)
        return folder
    return None


def _set(name: str, value: object) -> None:
    import jax

    jax.config.update(name, value)


def unoptimised() -> None:
    """On a CPU, compile a few times quicker and run at half the speed, for work that is brief."""
    import jax

    if jax.default_backend() == "cpu":
        _set("jax_disable_most_optimizations", True)


def default_precision() -> Precision:
    """float64, but float32 on a TPU, which only emulates float64 and compiles it slowly."""
    import jax

    return Precision.float32 if jax.default_backend() == "tpu" else Precision.float64


def current_precision() -> Precision:
    import jax

    return Precision.float64 if jax.config.read("jax_enable_x64") else Precision.float32


def use_precision(precision: Precision | None) -> None:
    """Compute in a precision, or in the device's default, on every thread."""
    _set("jax_enable_x64", (precision or default_precision()) == Precision.float64)


@contextlib.contextmanager
def computing_in(precision: Precision | None) -> Iterator[None]:
    before = current_precision()
    use_precision(precision)
    try:
        yield
    finally:
        use_precision(before)


def become_child(precision: Precision | None, on_accelerator: bool = False) -> None:
    """Set up a spawned process, which then ends with its parent, however that is killed."""
    threading.Thread(target=_follow_parent, daemon=True).start()
    if not on_accelerator:
        _set("jax_platforms", "cpu")
    configure()
    use_precision(precision)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


def computed_on() -> dict[str, str]:
    """The `device` and `precision` keys of a JSON report."""
    import jax

    device = jax.devices()[0]
    kind = "" if device.platform == "cpu" else f" ({device.device_kind})"
    return {"device": device.platform + kind, "precision": current_precision().value}


def computed_on_note() -> str:
    """The same as a line of a printed report."""
    return "Computed on {device} in {precision}.".format_map(computed_on())
