"""Commands that replay a problem's history."""

import json
import math
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from console.atomic_write import replacing
from console.cli.options import Format, ProblemName, open_problem, pairs
from console.cli.output import progress, say, show, show_json, tally
from console.spreadsheets import write_csv
from mrdro.backtesting.replay import Replay, replay
from mrdro.backtesting.strategies import ALONE, LEARNED, Strategy
from mrdro.backtesting.summary import Backtest, Summary
from mrdro.backtesting.tuning import Tuning
from mrdro.errors import InputError, amount, counted
from mrdro.history import Period

if TYPE_CHECKING:
    from flows.operations.backtest import Replayer

AsReported = Annotated[
    bool, Option("--as-reported", help="Learn only from observations as they stood at the time.")
]
Dask = Annotated[
    str | None,
    Option(metavar="local|ADDRESS", help="Run as a Prefect flow, spread over a Dask cluster."),
]

_SUMMARY = {"strategy": "Strategy", "periods": "", "loss": "Loss", "avoidable_loss": "Avoidable"}
_SUMMARY |= {"unmet": "Unmet", "surplus": "Surplus", "coverage_50": "In 50%"}
_SUMMARY |= {"coverage_90": "In 90%", "gaps_filled": "Gaps", "difference": ""}
_SUMMARY |= {"difference_low": "", "difference_high": "", "verdict": "Against learned (95%)"}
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
) -> None:
    """Replay the history, and compare learned trust with equal trust and each source alone."""
    from flows.operations.backtest import run_backtest
    from flows.prefect_settings import connected

    database, stored = open_problem(problem)
    name, named = stored.problem.name, _strategies(strategy)
    with ExitStack() as stack:
        draft = allocations and stack.enter_context(replacing(allocations))
        with _replayer() as replayer:
            if dask:
                stack.enter_context(connected(database))
                from flows import backtest as flows

                number, result = flows.backtest(name, named, as_reported, dask)
            else:
                number, result = run_backtest(database, name, named, as_reported, replayer)
        if draft:
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_csv(_plans(result), ["strategy", "period", "region", "allocation"], file)

    days = result.replays[LEARNED].days
    say(f"Backtest {number}: {counted(len(days), 'period')}, {days[0]} to {days[-1]}", "bold")
    ranked = sorted(result.summaries.values(), key=lambda s: (s.strategy.startswith(ALONE), s.loss))
    rows = [asdict(summary) | {"verdict": _verdict(summary)} for summary in ranked]
    show([_rounded(row) for row in rows] if form == "table" else rows, _SUMMARY, form)
    say("Avoidable: the loss above that of a planner who knew the demand, within the same limits.")
    say("Gaps: where a source alone had no forecast, the others' at equal trust filled in.")
    say("The intervals are from a block bootstrap of the loss less that of learned trust.")


def _strategies(given: list[str] | None) -> dict[str, dict[str, Any]]:
    named: dict[str, dict[str, Any]] = {}
    for name, text in pairs("--strategy", "NAME=KEY=VALUE,KEY=VALUE", given):
        if name in named:
            raise InputError(f'--strategy gives "{name}" twice. Join its settings with commas.')
        try:
            named[name] = tomllib.loads(f"settings = {{{text}}}")["settings"]
        except tomllib.TOMLDecodeError:
            settings = pairs(f"--strategy {name}=", "KEY=VALUE,KEY=VALUE", text.split(","))
            named[name] = {key: _value(value) for key, value in settings}
    return named


def _value(text: str) -> Any:
    """A TOML value, or a word without its quotes, which shells make awkward."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


@contextmanager
def _replayer() -> Iterator["Replayer"]:
    with progress("Replaying") as report:

        def with_bar(
            strategies: Sequence[Strategy], history: Sequence[Period], as_reported: bool
        ) -> list[Replay]:
            advance = tally(report, len(strategies) * len(history))
            return replay(strategies, history, as_reported, advance)

        yield with_bar


def _plans(result: Backtest) -> Iterator[dict[str, Any]]:
    for name, each in result.replays.items():
        for day, plan in zip(each.days, each.allocations, strict=True):
            for region, value in zip(result.regions, plan.tolist(), strict=True):
                if not math.isnan(value):
                    yield {"strategy": name, "period": day, "region": region, "allocation": value}


def _short(value: float) -> float:
    return float(round(value)) if abs(value) >= 100 else value


def _rounded(row: dict[str, Any]) -> dict[str, Any]:
    return {key: _short(value) if type(value) is float else value for key, value in row.items()}


def _verdict(summary: Summary) -> str:
    low, high = summary.difference_low, summary.difference_high
    if summary.strategy == LEARNED:
        return ""
    if low is None or high is None:
        return "too few periods"
    if summary.verdict == "same":
        return "same"
    return f"{summary.verdict}: {amount(_short(low))} to {amount(_short(high))}"


def tune(
    problem: ProblemName = None,
    as_reported: AsReported = False,
    dask: Dask = None,
    form: Format = "table",
) -> None:
    """Choose a rule, fusion and radius on earlier periods, and judge the choice on later ones."""
    from flows.operations.backtest import run_tuning
    from flows.prefect_settings import connected

    database, stored = open_problem(problem)
    with _replayer() as replayer:
        if dask:
            with connected(database):
                from flows import backtest as flows

                tuning = flows.tune(stored.problem.name, as_reported, dask)
        else:
            tuning = run_tuning(database, stored.problem.name, as_reported, replayer)

    rows = [asdict(candidate) for candidate in tuning.candidates]
    say(f"{len(rows)} settings, ranked on the periods before {tuning.first_later}", "bold")
    if form == "json":
        show_json(rows)
    elif form == "csv":
        show(rows, _CANDIDATES, form)
    else:
        top = [row for k, row in enumerate(rows) if k < 10 or row["name"] == tuning.current.name]
        show([_rounded(row) for row in top], _CANDIDATES, form)
    _advise(tuning, paste=form == "table")


def _advise(tuning: Tuning, paste: bool) -> None:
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
    say(f'On the later periods, "{best.name}" has {saving:.1%} less avoidable loss. {luck}.')
    if paste:
        say("To use it, put these lines at the top of the problem file, and apply it:")
        print(
            "", *(f"{key} = {json.dumps(value)}" for key, value in best.settings.items()), sep="\n"
        )
