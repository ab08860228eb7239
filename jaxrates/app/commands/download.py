"""`jaxrates download`: get a publisher's files into the cache."""

from pathlib import Path
from typing import Literal

import typer

from jaxrates.app.request import ARGUMENT, REQUIRED, Report, flag
from jaxrates.app.terminal import print_error, print_json, print_text


class Download(Report):
    """Download the US Treasury's daily par yields, one file a year, and print their paths."""

    publisher: Literal["treasury"] = flag("Whose files to get.", REQUIRED, spelling=ARGUMENT)
    start: int = flag("First year, from 1990.", REQUIRED, spelling="--from", metavar="YEAR")
    end: int | None = flag("Last year, if not the current one.", spelling="--to", metavar="YEAR")
    cache: Path | None = flag("Folder to keep them in, if not JAXRATES_CACHE or your cache folder.")
    url: str | None = flag("A mirror's address, with {year} in it.")
    refresh: bool = flag("Fetch cached years again.", False)
    timeout: float = flag("How long to wait for each reply.", 30.0, metavar="SECONDS")

    def command(self) -> None:
        from jaxrates.io.download import DownloadError, download_treasury

        how = {name: getattr(self, name) for name in ("cache", "url", "refresh", "timeout")}
        try:
            paths = download_treasury(self.start, self.end, **how, progress=True)
        except DownloadError as error:
            print_error(error)
            raise typer.Exit(1) from None
        if self.json:
            print_json({"publisher": self.publisher, "files": [str(path) for path in paths]})
        else:
            print_text("\n".join(map(str, paths)))
