"""A progress bar, where there is someone to see it."""

from collections.abc import Iterable


def shown(steps: range, title: str, wanted: bool) -> Iterable[int]:
    """The steps, with a bar while they run in a terminal or a notebook, if there are several."""
    if not wanted or len(steps) < 2:
        return steps
    from rich.console import Console  # slow to import
    from rich.progress import track

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        return steps
    return track(steps, title, console=console, transient=True)
