import io
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from streamsift.cli.app import main
from tests.support.streams import people


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command in this process, which is quick. An error that would show a traceback fails the test."""

    def run(*arguments, stdin=b"", status=0):
        monkeypatch.setenv("COLUMNS", "80")
        monkeypatch.setattr(sys, "argv", ["streamsift", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert ending.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def people_csv(tmp_path):
    pd.DataFrame(people(900)).to_csv(tmp_path / "people.csv", index=False)
    return tmp_path / "people.csv"
