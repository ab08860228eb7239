import json
import sys

import pytest

from jaxrates.app import cli
from tests.app.test_flags import unknown_flags


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "configure", lambda: None)

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["jaxrates", *line.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == status, err
        assert unknown_flags(line.split()[0], out + err) == set()
        return json.loads(out) if "--json" in line and out else out + err

    return command
