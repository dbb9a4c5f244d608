"""`mrdro backtest` and `tune`, which replay a problem's history with different settings."""

import json
import math
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from typer import Option

from mrdro.backtesting.replay import replay
from mrdro.backtesting.result import Backtest
from mrdro.backtesting.strategies import LEARNED
from mrdro.backtesting.summary import Summary
from mrdro.backtesting.tuning import Tuning
from mrdro.errors import InputError
from mrdro.formatting import counted, percent, rounded
from mrdro_console.atomic_write import atomic_write
from mrdro_console.cli.options import Format, ProblemName, open_problem, parse_pairs
from mrdro_console.cli.output import answer, progress, say, show, show_json
from mrdro_console.spreadsheets import write_csv
from mrdro_db.database import Database
from mrdro_flows.operations.backtest import Replayer, run_backtest, run_tuning
from mrdro_flows.prefect_settings import connected

AsReported = Annotated[
    bool, Option("--as-reported", help="Learn only from observations as they stood at the time.")
]
LeadDays = Annotated[
    int | None,
    Option(
        min=0,
        max=3660,
        metavar="N",
        help="Decide each period N days before its date. By default, when its plan locks.",
    ),
]
Dask = Annotated[
    str | None,
    Option(metavar="local|ADDRESS", help="Run as a Prefect flow, spread over a Dask cluster."),
]

_SUMMARY = {
    "strategy": "Strategy",
    "periods": "",
    "loss": "Loss",
    "avoidable_loss": "Avoidable",
    "unmet": "Unmet",
    "surplus": "Surplus",
    "coverage_50": "In 50%",
    "coverage_90": "In 90%",
    "gaps_filled": "Gaps",
    "difference": "",
    "difference_low": "",
    "difference_high": "",
    "verdict": "Against learned (95%)",
    "total_coverage": "",
    "loss_to_worst_case": "",
}
_ALLOCATIONS = ["strategy", "period", "region", "allocation", "q05", "median", "q95", "label"]
_CANDIDATES = {"name": "Settings", "earlier": "Avoidable loss, earlier", "later": "Later"}


def backtest(
    problem: ProblemName = None,
    strategy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=SETTINGS",
            help="Also try these settings, as in `wide=fusion=mixture,scenarios=100`.",
        ),
    ] = None,
    as_reported: AsReported = False,
    allocations: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write every plan here.")
    ] = None,
    dask: Dask = None,
    form: Format = "table",
    lead_days: LeadDays = None,
) -> None:
    """Replay the history, and compare learned trust with equal trust and each source alone."""

    database, stored = open_problem(problem)
    name, named = stored.problem.name, _parse_strategies(strategy)
    with ExitStack() as stack:
        draft = allocations and stack.enter_context(atomic_write(allocations))
        with _replayer_with_progress() as replayer:
            if dask:
                flows = stack.enter_context(_prefect_flows(database))
                number, result = flows.backtest(name, named, as_reported, dask, lead_days)
            else:
                number, result = run_backtest(
                    database, name, named, as_reported, replayer, lead_days
                )
        if draft:
            _write_allocations(draft, result, stored.problem.labels)

    days = result.replays[LEARNED].days
    ahead = f", decided {counted(result.lead_days, 'day')} ahead" if result.lead_days else ""
    span = f"{counted(len(days), 'period')}, {days[0]} to {days[-1]}{ahead}"
    say(f"Backtest {number}: {span}", "bold")
    answer(result.conclusion, form)
    for note in result.notes:
        say(note, "yellow")
    rows = [vars(summary) | {"verdict": _verdict(summary)} for summary in result.ranked()]
    show(rows, _SUMMARY, form, estimates=["loss", "avoidable_loss", "unmet", "surplus"])
    say("Avoidable: the loss above that of a planner who knew the demand, within the same limits.")
    say("Gaps: how often a lone source had no forecast, so the others filled in at equal trust.")
    say("The intervals are for a strategy's loss minus learned trust's, by block bootstrap.")


def _parse_strategies(given: list[str] | None) -> dict[str, dict[str, Any]]:
    """Turn the `--strategy NAME=SETTINGS` options into settings by name."""
    named: dict[str, dict[str, Any]] = {}
    for name, text in parse_pairs("--strategy", "NAME=KEY=VALUE,KEY=VALUE", given):
        if name in named:
            raise InputError(f'--strategy gives "{name}" twice. Join its settings with commas.')
        try:
            named[name] = tomllib.loads(f"settings = {{{text}}}")["settings"]
        except tomllib.TOMLDecodeError:
            settings = parse_pairs(f"--strategy {name}=", "KEY=VALUE,KEY=VALUE", text.split(","))
            named[name] = {key: _parse_value(value) for key, value in settings}
    return named


def _parse_value(text: str) -> Any:
    """Read a TOML value. Anything else is taken as text, since quotes are awkward in a shell."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


@contextmanager
def _prefect_flows(database: Database) -> Iterator[ModuleType]:
    """Connect to Prefect and yield the backtest flows, imported only now as Prefect is slow."""
    with connected(database):
        yield import_module("mrdro_flows.backtest")


@contextmanager
def _replayer_with_progress() -> Iterator[Replayer]:
    """Yield a function that replays strategies in this process while showing a progress bar."""
    with progress("Replaying") as report:
        yield lambda strategies, timeline, conditions: replay(
            strategies,
            timeline,
            conditions,
            lambda step: report(step=step, total=len(strategies) * len(timeline.periods)),
        )


def _write_allocations(path: Path, result: Backtest, labels: dict[str, str]) -> None:
    """Write every replayed plan as CSV, with a last column of labels if the problem has any."""
    rows = (
        dict(zip(_ALLOCATIONS, (name, day, region, value, *quantiles, label), strict=True))
        for name, each in result.replays.items()
        for day, plan, ranges in zip(each.days, each.allocations, each.ranges, strict=True)
        for (region, label), value, quantiles in zip(
            labels.items(), plan.tolist(), ranges.tolist(), strict=True
        )
        if not math.isnan(value)
    )
    has_labels = any(label != region for region, label in labels.items())
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(rows, _ALLOCATIONS if has_labels else _ALLOCATIONS[:-1], file)


def _verdict(summary: Summary) -> str:
    """Say how a strategy compares with learned trust, with the 95% interval of the difference."""
    low, high = summary.difference_low, summary.difference_high
    if summary.strategy == LEARNED:
        return ""
    if low is None or high is None:
        return "too few periods"
    if summary.verdict == "same":
        return "same"
    return f"{summary.verdict}: {rounded(low)} to {rounded(high)}"


def tune(
    problem: ProblemName = None,
    as_reported: AsReported = False,
    dask: Dask = None,
    form: Format = "table",
    lead_days: LeadDays = None,
) -> None:
    """Choose a rule, fusion, radius and calibration on earlier periods, and judge on later ones."""

    database, stored = open_problem(problem)
    with _replayer_with_progress() as replayer:
        if dask:
            with _prefect_flows(database) as flows:
                tuning = flows.tune(stored.problem.name, as_reported, dask, lead_days)
        else:
            tuning = run_tuning(database, stored.problem.name, as_reported, replayer, lead_days)

    rows = [vars(candidate) for candidate in tuning.candidates]
    say(f"{len(rows)} settings, ranked on the periods before {tuning.first_later}", "bold")
    for note in tuning.notes:
        say(note, "yellow")
    if form == "json":
        show_json(rows)
    else:
        top = [row for k, row in enumerate(rows) if k < 10 or row["name"] == tuning.current.name]
        show(top if form == "table" else rows, _CANDIDATES, form, estimates=["earlier", "later"])
    _advise(tuning, paste=form == "table")


def _advise(tuning: Tuning, paste: bool) -> None:
    """Say whether to adopt the best settings. With `paste`, print them as TOML too."""
    best, current = tuning.candidates[0], tuning.current
    if not tuning.improves:
        why = (
            "they lead on the earlier periods"
            if best is current
            else "the leader does no better later"
        )
        say(f"Nothing beats the current settings: {why}. Keep them.")
        return
    saving = 1 - best.later / current.later
    clear = tuning.later_interval is not None and tuning.later_interval[1] < 0
    luck = "That is more than luck, at 95%" if clear else "That may be luck"
    say(f'On the later periods, "{best.name}" has {percent(saving)} less avoidable loss. {luck}.')
    if paste:
        say("To use it, put these lines at the top of the problem file, and apply it:")
        print(
            "", *(f"{key} = {json.dumps(value)}" for key, value in best.settings.items()), sep="\n"
        )
