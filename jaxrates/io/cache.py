"""Where downloads and compiled code are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder(given: str | os.PathLike[str] | None = None) -> Path:
    """The folder given, else `JAXRATES_CACHE`, else the user's own cache folder."""
    root = given or os.environ.get("JAXRATES_CACHE") or platformdirs.user_cache_dir("jaxrates")
    return Path(root).expanduser()
