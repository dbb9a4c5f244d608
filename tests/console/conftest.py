import csv
import io
import json
import shutil
import sys
from typing import NamedTuple

import pytest
from playwright.sync_api import Error, sync_playwright

from mrdro_console.cli import main
from mrdro_db.database import configured_database
from tests.conftest import unavailable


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


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            unavailable("Chromium is neither on PATH nor installed by Playwright")
        yield chromium
        chromium.close()
