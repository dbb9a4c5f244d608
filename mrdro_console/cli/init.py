"""`mrdro init`, which writes a first problem file from a file of past demand."""

import json
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from mrdro.errors import InputError
from mrdro.formatting import counted, listed
from mrdro.problem import Problem
from mrdro.readers import ReadOptions
from mrdro.readers.find_regions import read_with_any_regions
from mrdro.sizes import MAX_VALUE
from mrdro.timeline.calendar import FEWEST_OBSERVED
from mrdro_console.atomic_write import atomic_write
from mrdro_console.cli.options import parse_pairs
from mrdro_console.cli.output import say, warn

FILE = Path("problem.toml")
_QUESTIONS = {
    "budget": "How much is there to share out in one period",
    "unmet_cost": "What does each unit that a region lacks cost",
    "overserve_cost": "What does each unit that a region does not use cost",
}
_TEMPLATE = """\
name = {name}
# The most that can be shared out in one period.
budget = {budget:.15g}
# The loss for each unit that a region lacks, and for each that it does not use.
unmet_cost = {unmet_cost:.15g}
overserve_cost = {overserve_cost:.15g}

regions = [
{regions}
]

# To use one of these, take away its "#" and run `mrdro apply problem.toml` again.
# unit = "crews"        # what the amounts are called
# whole_units = true    # never split a unit
# holidays = "US"       # a country, or one with its subdivision, such as "GB-WLS"
# periods_ahead = 7     # plan this many periods after the last observed one
"""
_READING = "Reading the file, as in mrdro import"


def init(
    observations: Annotated[Path, Argument(help="Past demand by period and region, long or wide.")],
    budget: Annotated[float | None, Option(help="The most to share out in a period.")] = None,
    unmet_cost: Annotated[float | None, Option(help="The loss for each unit lacking.")] = None,
    overserve_cost: Annotated[float | None, Option(help="The loss for each unit unused.")] = None,
    name: Annotated[str | None, Option(help="The problem's. By default, the file's.")] = None,
    column: Annotated[
        list[str] | None, Option(metavar="OURS=THEIRS", rich_help_panel=_READING)
    ] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", rich_help_panel=_READING)
    ] = None,
    region: Annotated[str | None, Option(metavar="NAME", rich_help_panel=_READING)] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, Option(rich_help_panel=_READING)] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(rich_help_panel=_READING)] = None,
    encoding: Annotated[str | None, Option(rich_help_panel=_READING)] = None,
    sheet: Annotated[str | None, Option(rich_help_panel=_READING)] = None,
) -> None:
    """Write problem.toml, with the regions that are in a file of past demand."""
    if FILE.exists() or FILE.is_symlink():
        raise InputError(f"{FILE} is here already, and is left as it is. Edit it, or move it away.")
    single = {"region": region, "date_order": date_order, "decimal": decimal}
    single |= {"encoding": encoding, "sheet": sheet}
    pairs = (
        parse_pairs("--where", "COLUMN=VALUE", where),
        parse_pairs("--column", "OURS=THEIRS", column),
    )
    options = replace(ReadOptions(*pairs, skip_unknown_regions=True), **single)  # type: ignore[arg-type]
    reading = read_with_any_regions(observations, options)
    if not (regions := sorted(set(reading.rows["region"]))):
        raise InputError(f"{observations} has no observations. Give a row for each period.")
    numbers = _asked_for(
        {"budget": budget, "unmet_cost": unmet_cost, "overserve_cost": overserve_cost}
    )
    if name is None:
        name = observations.absolute().name.partition(".")[0].strip() or "demand"
    Problem.from_settings({"name": name, "regions": regions, **numbers})
    with atomic_write(FILE) as draft:
        text = _TEMPLATE.format(name=_quoted(name), regions=_lines_of(regions), **numbers)
        draft.write_text(text, "utf-8")

    periods = reading.rows["period"].nunique()
    say(f"Wrote {FILE}, with {counted(len(regions), 'region')}: {listed(regions)}.")
    for warning in reading.warnings:
        warn(warning)
    if periods < FEWEST_OBSERVED:
        warn(f"The file has {counted(periods, 'period')}, and a plan needs {FEWEST_OBSERVED}.")
    given = [
        *(("column", each) for each in column or ()),
        *(("where", each) for each in where or ()),
    ]
    flags = [w for key, value in [*given, *single.items()] if value for w in (_flag(key), value)]
    if reading.skipped:
        warn(f"Left out {listed(sorted(reading.skipped))}, which looks like a sum of the regions.")
        flags.append("--skip-unknown-regions")
    say("Next:")
    importing = shlex.join(["mrdro", "import", "observations", str(observations), *flags])
    print(f"mrdro apply {FILE}", importing, "mrdro run --direct", "mrdro plan", sep="\n")


def _asked_for(given: dict[str, float | None]) -> dict[str, float]:
    """Return these settings, asking for those that are missing if someone is there to answer."""
    missing = [_flag(key) for key, value in given.items() if value is None]
    if missing and not sys.stdin.isatty():
        raise InputError(
            f"Give {listed(missing)}, as in --budget 400 --unmet-cost 5 --overserve-cost 1."
        )
    return {key: _ask(key) if value is None else value for key, value in given.items()}


def _ask(key: str) -> float:
    while (
        not 0
        <= (answer := typer.prompt(_QUESTIONS[key], type=float, prompt_suffix="? "))
        <= MAX_VALUE
    ):
        say("Give a number from 0 up.")
    return float(answer)


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # TOML escapes text as JSON does


def _lines_of(regions: list[str]) -> str:
    """List the regions, as many to a line as fit."""
    lines = ["   "]
    for each in map(_quoted, regions):
        if len(lines[-1]) + len(each) > 90:
            lines.append("   ")
        lines[-1] += f" {each},"
    return "\n".join(lines)
