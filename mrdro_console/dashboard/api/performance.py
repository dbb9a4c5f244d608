"""The route for the realised losses of published and replayed plans, and for stored backtests."""

from datetime import date, datetime
from itertools import accumulate
from typing import Annotated

import numpy as np
from fastapi import Query

from mrdro.backtesting.strategies import ALONE, EQUAL, LEARNED, NO_ROBUSTNESS
from mrdro.backtesting.summary import Summary, Verdict
from mrdro.fusion.reference import RANGE_LEVELS
from mrdro_console.dashboard.api.common import LARGEST_ID, Name, Paged, Paging, require_known
from mrdro_console.dashboard.context import AppContext, NotFound
from mrdro_db.database import Store
from mrdro_db.queries import performance as results
from mrdro_db.queries.plans import Record
from mrdro_flows.operations.models import AboutProblem, Model

_MAX_BACKTESTS, _MAX_LINES_PER_KIND = 20, 2


class _Outcome(Model):
    loss: float
    avoidable_loss: float
    """The loss above that of a planner who knew the demand, under the same limits."""
    unmet: float
    surplus: float
    coverage_50: float | None
    """How often demand fell in the fused forecast's 50% range."""
    coverage_90: float | None


class Totals(_Outcome):
    periods: int


class Score(_Outcome):
    period: date
    run_id: int
    regions: int
    """How many regions have been observed. Only those are scored."""
    expected_loss: float
    """The loss that the plan expected, over all regions, observed or not."""
    override_gain: float | None
    """The loss that the plan's overrides saved. Null if it had none."""


class PeriodScore(_Outcome):
    period: date
    replayed: bool
    """True if no plan was published, and this is what the service would have lost."""
    regions: int
    expected_loss: float
    override_gain: float | None = None


class Reliability(Model):
    """How often demand fell below each stated quantile. True ranges give the levels themselves."""

    periods: int
    levels: list[float]
    calibrated: list[float]
    uncalibrated: list[float]


class Strategy(Totals):
    strategy: str
    """learned, equal, no-robustness, only:SOURCE, or a name that the user gave."""
    gaps_filled: float
    """The share of regions and periods where the other sources had to fill in."""
    difference: float
    """The strategy's loss minus that of learned trust."""
    difference_low: float | None
    """The low end of the difference's 95% interval. Null with fewer than six periods."""
    difference_high: float | None
    verdict: Verdict | None
    total_coverage: float | None
    """How often total demand fell in its stated 90% range."""


class Cumulative(Model):
    strategy: str
    periods: list[date]
    loss: list[float]


class BacktestInfo(Model):
    id: int
    created_at: datetime
    as_reported: bool
    """Whether it learned only from the observations that had been reported at the time."""


class Backtest(BacktestInfo):
    strategies: list[Strategy]
    """Least loss first."""
    cumulative: list[Cumulative]
    """Cumulative loss for learned trust, equal trust, the strategy asked for, the two best single
    sources, and the two best strategies that the user named."""


class Performance(AboutProblem):
    totals: Totals
    scores: list[Score]
    """Newest first."""
    paging: Paging
    backtests: list[BacktestInfo]
    """The latest 20 backtests."""
    backtest: Backtest | None
    replayed_totals: Totals
    """What the service would have lost in the observed periods that have no published plan."""
    periods: list[PeriodScore]
    """Published and replayed periods together, newest first."""
    periods_paging: Paging
    reliability: Reliability | None
    """Over the periods that are listed in `periods`."""


def performance(
    context: AppContext,
    name: Name,
    page_request: Paged,
    backtest: Annotated[
        int | None, Query(ge=1, le=LARGEST_ID, description="By default, the latest.")
    ] = None,
    strategy: Annotated[str, Query(description="Add this one's cumulative loss.")] = "",
) -> Performance:
    """The realised loss of published and replayed plans, and a stored backtest."""
    with context.snapshot(name) as snapshot:
        store = snapshot.store
        totals = results.score_totals(store, name)
        scores = results.list_scores(store, name, page_request.limit, page_request.offset)
        replayed = results.replayed_totals(store, name)
        latest = results.latest_scores(store, name, page_request.offset + page_request.limit)
        periods = page_request.of(latest)
        chosen = results.list_backtests(store, name, 1, backtest)
        if backtest and not chosen:
            raise NotFound(f'Problem "{name}" has no backtest {backtest}.')
        return Performance(
            **snapshot.about,
            totals=Totals(**_with_coverage(totals)),
            scores=[Score(**_with_coverage(row)) for row in scores],
            paging=page_request.paging(totals["periods"]),
            backtests=[
                BacktestInfo(**r) for r in results.list_backtests(store, name, _MAX_BACKTESTS)
            ],
            backtest=_backtest(store, chosen[0], strategy) if chosen else None,
            replayed_totals=Totals(**_with_coverage(replayed)),
            periods=[PeriodScore(**_with_coverage(row)) for row in periods],
            periods_paging=page_request.paging(totals["periods"] + replayed["periods"]),
            reliability=_reliability(periods),
        )


def _with_coverage(row: Record) -> Record:
    return row | {
        f"coverage_{k}": row[f"inside_{k}"] / row["regions"] if row["regions"] else None
        for k in (50, 90)
    }


def _reliability(scores: list[Record]) -> Reliability | None:
    scores = [score for score in scores if score["reliability"]]  # the first release kept none
    if not (cells := sum(score["regions"] for score in scores)):
        return None
    shares = {
        key: (np.sum([score["reliability"][key] for score in scores], axis=0) / cells).tolist()
        for key in ("calibrated", "uncalibrated")
    }
    return Reliability(periods=len(scores), levels=RANGE_LEVELS.tolist(), **shares)


def _backtest(store: Store, heading: Record, wanted: str) -> Backtest:
    rows = results.backtest_summaries(store, heading["id"])
    names = [row["strategy"] for row in rows]
    if wanted:
        require_known("strategy", wanted, names, f"Backtest {heading['id']}")
    alone = [name for name in names if name.startswith(ALONE)]
    named = [name for name in names if name not in {LEARNED, EQUAL, NO_ROBUSTNESS, *alone}]
    plotted = [LEARNED, EQUAL, *alone[:_MAX_LINES_PER_KIND], *named[:_MAX_LINES_PER_KIND], wanted]
    cumulative = []
    for name in dict.fromkeys(filter(None, plotted)):
        losses = results.backtest_losses(store, heading["id"], name)
        periods, sums = [row["period"] for row in losses], accumulate(r["loss"] for r in losses)
        cumulative.append(Cumulative(strategy=name, periods=periods, loss=list(sums)))
    strategies = [Strategy(**row, verdict=Summary(**row).verdict) for row in rows]
    return Backtest(**heading, strategies=strategies, cumulative=cumulative)
