import csv
import io
import json
import sys
from typing import NamedTuple

import pytest

from mrdro_console.cli import main
from mrdro_db.database import configured_database


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def mrdro(tmp_path, monkeypatch, capsys):
    """The command, in this process and an empty folder. It must exit with `code`."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["mrdro", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_:
            main()
        outcome = Outcome(exit_.value.code or 0, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    yield command
    configured_database().engine.dispose()
