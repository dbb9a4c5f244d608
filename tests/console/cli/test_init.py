"""`mrdro init`, and the commands that it says come next."""

import io
import shlex
import sys
from pathlib import Path

import pytest

from mrdro import Problem

NUMBERS = ("--budget", 40, "--unmet-cost", 5, "--overserve-cost", 1)
LONG = "date,region,value\n" + "".join(f"2024-01-0{n},a,9\n2024-01-0{n},b,20\n" for n in "123")


@pytest.mark.parametrize(
    ("text", "flags", "regions"),
    [
        (LONG, (), ("a", "b")),
        (LONG.replace("region", "Zimmer"), ("--column", "region=Zimmer"), ("a", "b")),
        ("region,2024-01-01,2024-01-02,2024-01-03\n01,1,2,3\nNA,4,5,6\n", (), ("01", "NA")),
        (
            'date,"St ""Ann""",Zoë\\x,Total\n' + "".join(f"2024-01-0{n},1,2,3\n" for n in "123"),
            (),
            ('St "Ann"', "Zoë\\x"),
        ),
    ],
)
def test_the_printed_commands_end_in_a_plan(mrdro, text, flags, regions):
    Path("past demand.csv").write_text(text)
    printed = mrdro("init", "past demand.csv", *NUMBERS, *flags).out
    problem = Problem.from_file("problem.toml")
    assert (problem.name, problem.regions, problem.budget) == ("past demand", regions, 40)
    for _, command, *words in map(shlex.split, printed.splitlines()):
        shown = mrdro(command, *words, *["--direct"] * (command == "run")).out
    rows = mrdro("plan", "--format", "csv").rows
    assert shown and {(row["period"], row["region"]) for row in rows} == {
        ("2024-01-04", region) for region in regions
    }


def test_it_overwrites_nothing_and_writes_nothing_wrong(mrdro):
    Path("a.csv").write_text(LONG)
    Path("bad.csv").write_text(LONG.replace("20\n", "lots\n"))
    assert "--unmet-cost and --overserve-cost" in mrdro("init", "a.csv", *NUMBERS[:2], code=1).err
    assert "budget" in mrdro("init", "a.csv", *NUMBERS, "--budget", -1, code=1).err
    assert "lots" in mrdro("init", "bad.csv", *NUMBERS, code=1).err
    assert not Path("problem.toml").exists()
    Path("problem.toml").write_text("mine")
    assert "already" in mrdro("init", "a.csv", *NUMBERS, code=1).err
    assert Path("problem.toml").read_text() == "mine"


def test_it_asks_at_a_terminal_for_what_is_missing(mrdro, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    Path("a.csv").write_text(LONG)
    monkeypatch.setattr(sys, "stdin", Terminal("many\n-3\n40\n0.5\n"))
    mrdro("init", "a.csv", "--unmet-cost", 5, "--name", "beds")
    problem = Problem.from_file("problem.toml")
    assert (problem.name, problem.budget, problem.overserve_cost) == ("beds", 40, 0.5)


def test_too_short_a_history_is_explained(mrdro):
    Path("a.csv").write_text("date,a\n2024-01-01,3\n2024-01-02,4\n")
    assert "a plan needs 3" in mrdro("init", "a.csv", *NUMBERS).err
    mrdro("apply", "problem.toml")
    mrdro("import", "observations", "a.csv")
    for command in (["run", "--direct"], ["plan"], ["trust"]):
        assert "at least 3 periods" in mrdro(*command, code=1).err


@pytest.mark.slow
def test_every_command_that_shows_a_plan_works_from_the_first_day(mrdro):
    Path("a.csv").write_text(
        "date,a\n" + "".join(f"2024-01-0{n},{n % 3 + 5}\n" for n in range(1, 9))
    )
    mrdro("init", "a.csv", *NUMBERS)
    Path("problem.toml").write_text(Path("problem.toml").read_text() + "periods_ahead = 3\n")
    mrdro("apply", "problem.toml")
    mrdro("import", "observations", "a.csv")
    assert "Warning" not in mrdro("run", "--direct").err
    assert len(mrdro("outlook", "--format", "csv").rows) == 3
    assert "regression" in mrdro("trust").out
    assert mrdro("what-if", "--without", "recent", "--format", "csv").rows
    assert "only:smoothed" in mrdro("backtest", "--lead-days", 2).out
