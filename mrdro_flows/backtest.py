"""The flows that replay a problem's history: in their own process, or spread over Dask."""

import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from mrdro.backtesting.decisions import Conditions
from mrdro.backtesting.replay import Replay, replay
from mrdro.backtesting.result import Backtest
from mrdro.backtesting.strategies import Strategy, sharing_trust
from mrdro.backtesting.tuning import Tuning
from mrdro.errors import MrdroError
from mrdro.timeline.inputs import Timeline
from mrdro_db.errors import Busy
from mrdro_db.inputs import load_problem
from mrdro_flows import notifications
from mrdro_flows.in_worker import database_of_flow, go_back_in_the_queue
from mrdro_flows.operations.backtest import run_backtest, run_tuning
from mrdro_flows.prefect_settings import without_password
from mrdro_flows.tasks import as_task

# Enough to outweigh a Dask task's cost, and few enough to spread many sources' replays.
STRATEGIES_A_TASK = 12


@flow(name="backtest", persist_result=False)
def backtest(
    problem: str | None = None,
    strategies: dict[str, dict[str, Any]] | None = None,
    as_reported: bool = False,
    dask: str | None = None,
    lead_days: int | None = None,
) -> tuple[int, Backtest]:
    """Compare strategies on the history. `dask` is "local", or a scheduler's address."""
    database = database_of_flow()
    name = load_problem(database, problem).problem.name
    replayer = partial(_replay, dask)
    try:
        number, result = run_backtest(
            database, name, strategies or {}, as_reported, replayer, lead_days
        )
    except Busy:
        go_back_in_the_queue()
    rows = [asdict(summary) for summary in result.summaries.values()]
    title = f"Backtest {number}. {result.conclusion}"
    notifications.publish_table("backtest", name, title, rows, tuple(rows[0]))
    return number, result


@flow(name="tune", persist_result=False)
def tune(
    problem: str | None = None,
    as_reported: bool = False,
    dask: str | None = None,
    lead_days: int | None = None,
) -> Tuning:
    """Rank settings on the earlier periods, and report them on the later ones."""
    database = database_of_flow()
    name = load_problem(database, problem).problem.name
    try:
        tuning = run_tuning(database, name, as_reported, partial(_replay, dask), lead_days)
    except Busy:
        go_back_in_the_queue()
    verdict = "The first beats" if tuning.improves else "Nothing beats"
    rows = [asdict(candidate) | candidate.settings for candidate in tuning.candidates]
    columns = tuple(column for column in rows[0] if column != "settings")
    notifications.publish_table("tune", name, f"{verdict} the current settings", rows, columns)
    return tuning


@task(name="replay", cache_policy=NO_CACHE, persist_result=False)
def _replay_share(call: Callable[[], list[Replay]]) -> list[Replay]:
    return call()


def _replay(
    dask: str | None,
    strategies: Sequence[Strategy],
    timeline: Timeline,
    conditions: Conditions,
) -> list[Replay]:
    if dask is None:
        return as_task(replay, strategies, timeline, conditions)
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise MrdroError(
            'Dask is not installed. Install the extra: pip install ".[dask]"'
        ) from None
    calls = [
        partial(replay, group[start : start + STRATEGIES_A_TASK], timeline, conditions)
        for group in sharing_trust(strategies)
        for start in range(0, len(group), STRATEGIES_A_TASK)
    ]
    # Solves take turns within a process, so each local worker gets one thread.
    # Workers log a traceback when they outlive their scheduler by a moment; faults reach us anyway.
    cluster = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    local = {"cluster_kwargs": cluster}
    warnings.filterwarnings("ignore", "Sending large graph")  # it is the history, and is needed
    try:
        with DaskTaskRunner(**local if dask == "local" else {"address": dask}) as runner:
            futures = [runner.submit(_replay_share, {"call": call}) for call in calls]
            done = {each.strategy: each for future in futures for each in future.result()}
    except (OSError, ValueError) as error:
        if isinstance(error, MrdroError):
            raise
        cause = without_password(f"Dask at {dask} failed: {error}")
        raise MrdroError(f'{cause}. Give "local", or an address such as tcp://host:8786.') from None
    return [done[strategy.name] for strategy in strategies]
