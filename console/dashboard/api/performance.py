"""The route for the realised losses of published plans, and for stored backtests."""

from datetime import date, datetime
from itertools import accumulate
from typing import Annotated

from fastapi import Query

from console.dashboard.api.common import LARGEST_ID, Name, Paged, Paging, require_known
from console.dashboard.context import AppContext, NotFound
from db.database import Store
from db.queries import performance as results
from db.queries.plans import Record
from flows.operations.models import AboutProblem, Model
from mrdro.backtesting.strategies import ALONE, EQUAL, LEARNED, NO_ROBUSTNESS
from mrdro.backtesting.summary import Summary, Verdict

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


def performance(
    context: AppContext,
    name: Name,
    page_request: Paged,
    backtest: Annotated[
        int | None, Query(ge=1, le=LARGEST_ID, description="By default, the latest.")
    ] = None,
    strategy: Annotated[str, Query(description="Add this one's cumulative loss.")] = "",
) -> Performance:
    """The realised loss of the published plans, and a stored backtest."""
    with context.snapshot(name) as snapshot:
        store = snapshot.store
        totals = results.score_totals(store, name)
        scores = results.list_scores(store, name, page_request.limit, page_request.offset)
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
        )


def _with_coverage(row: Record) -> Record:
    return row | {
        f"coverage_{k}": row[f"inside_{k}"] / row["regions"] if row["regions"] else None
        for k in (50, 90)
    }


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
