"""A message names only flags that its command has, and can be printed in any encoding."""

import ast
import inspect
import io
import re
import sys
from pathlib import Path

import pytest
import typer

import jaxrates as jxr
from jaxrates.app import cli, forms, report, terminal
from jaxrates.app.service import work

COMMANDS = typer.main.get_command(cli.app).commands
each_command = pytest.mark.parametrize("kind", cli.COMMANDS, ids=lambda x: x.__name__.lower())


def unknown_flags(command, text):
    """Those in a text that a command lacks, but for a quoted command line's."""
    known = {x for one in COMMANDS[command].params for x in (*one.opts, *one.secondary_opts)}
    return (
        set(re.findall(r"(?<![\w-])--[A-Za-z][\w-]*", re.sub("`jaxrates .*?`", "", text))) - known
    )


def strings(path):
    nodes = ast.walk(ast.parse(Path(path).read_text("utf-8")))
    return "\n".join(x.value for x in nodes if isinstance(getattr(x, "value", 0), str))


@each_command
def test_every_flag_in_a_message_exists_on_the_command(kind, monkeypatch):
    """The command is made to raise every message of the library that names an argument."""
    package, name = Path(jxr.__file__).parent, kind.__name__.lower()
    sources = "\n".join(path.read_text("utf-8") for path in package.rglob("*.py"))
    named = set(re.findall(r"`\w+=[\w\"]*`", sources))
    assert {"`all_strikes=True`", "`retries=`"} & named

    def fail(request, flags, read):
        files = [flags.file(Path(), x.role) for x in kind.options().values() if x.form.role]
        own = [f"`{argument}=`" for file in files for argument in file.arguments.values()]
        raise jxr.InputError(" ".join([*named, *own]))

    monkeypatch.setattr(kind, "__init__", fail)
    monkeypatch.setattr(cli, "configure", lambda: None)
    with pytest.raises(jxr.InputError) as error:
        cli.as_command(kind)(**dict.fromkeys(x.name for x in COMMANDS[name].params))
    written = [terminal.flagged(str(error.value)), strings(inspect.getfile(kind))]
    written += [one.help or "" for one in COMMANDS[name].params]
    written += [strings(module.__file__) for module in (report, terminal)]
    assert unknown_flags(name, "\n".join(written)) == set()
    assert unknown_flags(name, "Try --no-such-flag.") == {"--no-such-flag"}


@each_command
def test_each_table_can_be_given_the_flags_that_its_errors_name(kind):
    flags = forms.Flags.fromkeys(x.name for x in COMMANDS[kind.__name__.lower()].params)
    for table in (x for x in kind.options("flag").values() if x.form.role is not None):
        assert set(flags.file(Path(), table.role).arguments.values()) <= flags.keys()


@pytest.mark.parametrize("route", work.ROUTES)
def test_every_option_that_a_request_needs_is_one_of_its_own(route):
    options = work.ROUTES[route].request.options("field")
    assert {name for one in options.values() for name in one.needs} <= options.keys()


@pytest.fixture
def printed(monkeypatch):
    """What a command writes to streams that have only this encoding's characters."""

    def run(encoding, *words):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch:
            for name, value in {"stdout": stream, "stderr": stream, "argv": ["", *words]}.items():
                patch.setattr(sys, name, value)
            with pytest.raises(SystemExit) as stop:
                cli.main()
        return stop.value.code or 0, stream.buffer.getvalue().decode(encoding)

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "latin-1"])
def test_no_command_fails_for_want_of_a_character(printed, encoding, tmp_path):
    for name in COMMANDS:
        status, text = printed(encoding, name, "--help")
        assert (status, "Usage" in text) == (0, True)
    assert printed(encoding, "inspect", "--kind", "ค")[0] == 2
    (path := tmp_path / "book.csv").write_text(
        "id,type,notional,tenor,fixed_rate\nค,swap,1,2Y,4%\n", "utf-8"
    )
    status, text = printed(encoding, "inspect", str(path))
    assert (status, "\\u0e04" in text) == (0, True)


def test_a_missing_greek_letter_is_spelled_out(printed):
    assert "piecewise sigma" in " ".join(printed("cp1252", "futures", "--help")[1].split())
