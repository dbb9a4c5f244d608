"""What the published plans cost, and what other strategies would have."""

from datetime import date, datetime
from itertools import accumulate
from typing import Annotated

from fastapi import Query

from console.dashboard.api.common import (
    LARGEST_ID,
    About,
    Answer,
    Name,
    Paging,
    Window,
    require,
    share,
)
from console.dashboard.errors import NotFound
from console.dashboard.site import TheSite
from db.database import Store
from db.queries import performance as results
from db.queries.plans import Record
from mrdro.backtesting.strategies import ALONE, EQUAL, LEARNED, NO_ROBUSTNESS
from mrdro.backtesting.summary import Summary, Verdict

_LISTED, _FOLLOWED = 20, 2


class _Outcome(Answer):
    loss: float
    avoidable_loss: float
    """Above that of a planner who knew the demand, under the same limits."""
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
    """How many have been observed. Only those count."""
    expected_loss: float
    """Over all regions."""


class Strategy(Totals):
    strategy: str
    """learned, equal, no-robustness, only:SOURCE, or a name that the user gave."""
    gaps_filled: float
    """The share of regions and periods where the other sources had to fill in."""
    difference: float
    """Its loss less that of learned trust."""
    difference_low: float | None
    """Of the 95% interval, which needs six periods."""
    difference_high: float | None
    verdict: Verdict | None


class Cumulative(Answer):
    strategy: str
    periods: list[date]
    loss: list[float]


class BacktestHeading(Answer):
    id: int
    created_at: datetime
    as_reported: bool
    """Whether it learned only from observations as they stood at the time."""


class Backtest(BacktestHeading):
    strategies: list[Strategy]
    """Least loss first."""
    cumulative: list[Cumulative]
    """For learned and equal trust, the one asked for, and the two best sources and named ones."""


class Performance(About):
    totals: Totals
    scores: list[Score]
    """Newest first."""
    paging: Paging
    backtests: list[BacktestHeading]
    """The latest 20."""
    backtest: Backtest | None


def performance(
    site: TheSite,
    name: Name,
    window: Window,
    backtest: Annotated[
        int | None, Query(ge=1, le=LARGEST_ID, description="By default, the latest.")
    ] = None,
    strategy: Annotated[str, Query(description="Add this one's cumulative loss.")] = "",
) -> Performance:
    """The realised loss of the published plans, and a stored backtest."""
    with site.view(name) as view:
        store = view.store
        totals = results.score_totals(store, name)
        scores = results.list_scores(store, name, window.limit, window.offset)
        chosen = results.list_backtests(store, name, 1, backtest)
        if backtest and not chosen:
            raise NotFound(f'Problem "{name}" has no backtest {backtest}.')
        return Performance(
            **view.about,
            totals=Totals(**_with_coverage(totals)),
            scores=[Score(**_with_coverage(row)) for row in scores],
            paging=window.paging(totals["periods"]),
            backtests=[BacktestHeading(**r) for r in results.list_backtests(store, name, _LISTED)],
            backtest=_backtest(store, chosen[0], strategy) if chosen else None,
        )


def _with_coverage(row: Record) -> Record:
    return row | {f"coverage_{k}": share(row[f"inside_{k}"], row["regions"]) for k in (50, 90)}


def _backtest(store: Store, heading: Record, wanted: str) -> Backtest:
    rows = results.backtest_summaries(store, heading["id"])
    names = [row["strategy"] for row in rows]
    if wanted:
        require("strategy", wanted, names, f"Backtest {heading['id']}")
    alone = [name for name in names if name.startswith(ALONE)]
    named = [name for name in names if name not in {LEARNED, EQUAL, NO_ROBUSTNESS, *alone}]
    followed = [LEARNED, EQUAL, *alone[:_FOLLOWED], *named[:_FOLLOWED], wanted]
    cumulative = []
    for name in dict.fromkeys(filter(None, followed)):
        losses = results.backtest_losses(store, heading["id"], name)
        periods, sums = [row["period"] for row in losses], accumulate(r["loss"] for r in losses)
        cumulative.append(Cumulative(strategy=name, periods=periods, loss=list(sums)))
    strategies = [Strategy(**row, verdict=Summary(**row).verdict) for row in rows]
    return Backtest(**heading, strategies=strategies, cumulative=cumulative)
