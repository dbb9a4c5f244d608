"""The route for the realised losses of published and replayed plans, and for stored backtests."""

from datetime import date
from itertools import accumulate
from typing import Annotated, Any

import numpy as np
from fastapi import Query

from mrdro.backtesting.strategies import ALONE, EQUAL, LEARNED, NO_ROBUSTNESS
from mrdro.backtesting.summary import Verdict
from mrdro.fusion.reference import RANGE_LEVELS
from mrdro.results import scores
from mrdro.results.rows import Candidate, Model, PeriodPlan
from mrdro_console.dashboard.api.common import (
    LARGEST_ID,
    AboutProblem,
    Name,
    Paged,
    Paging,
    require_known,
)
from mrdro_console.dashboard.context import AppContext, NotFound
from mrdro_db.database import Store
from mrdro_db.queries.backtests import (
    BacktestInfo,
    backtest_losses,
    backtest_summaries,
    list_backtests,
)
from mrdro_db.queries.plans import latest_plans, published_plans, total_score
from mrdro_db.results.current_plans import default_period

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
    candidates: list[Candidate]
    """The forecasts that the default period's plan blends, or else the latest replayed one."""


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
        store, problem = snapshot.store, snapshot.problem
        limit, offset = page_request.limit, page_request.offset
        published, replayed = (
            Totals(periods=count, **_outcome(score))
            for count, score in (total_score(store, name, kind) for kind in (False, True))
        )
        plans = page_request.of(latest_plans(store, problem, offset + limit, scored=True))
        newest = latest_plans(store, problem, 1, default_period(store, problem) or date.max)
        chosen = list_backtests(store, name, 1, backtest)
        if backtest and not chosen:
            raise NotFound(f'Problem "{name}" has no backtest {backtest}.')
        return Performance(
            **snapshot.about,
            totals=published,
            scores=_scored(published_plans(store, problem, limit, scored=True, offset=offset)),
            paging=page_request.paging(published.periods),
            backtests=list_backtests(store, name, _MAX_BACKTESTS),
            backtest=_backtest(store, chosen[0], strategy) if chosen else None,
            replayed_totals=replayed,
            periods=_scored(plans),
            periods_paging=page_request.paging(published.periods + replayed.periods),
            reliability=_reliability(plans),
            candidates=(newest[0].candidates or []) if newest else [],
        )


def _outcome(score: scores.Score) -> dict[str, Any]:
    return score._asdict() | {
        f"coverage_{k}": getattr(score, f"inside_{k}") / score.regions if score.regions else None
        for k in (50, 90)
    }


def _scored(plans: list[PeriodPlan]) -> list[dict[str, Any]]:
    """Return the fields of a `Score` or a `PeriodScore` for each of these plans."""
    return [vars(plan) | _outcome(plan.score) for plan in plans if plan.score]


def _reliability(plans: list[PeriodPlan]) -> Reliability | None:
    counts = [plan.reliability for plan in plans if plan.reliability]  # the first release kept none
    if not (cells := sum(plan.score.regions for plan in plans if plan.score and plan.reliability)):
        return None
    shares = {
        key: (np.sum([each[key] for each in counts], axis=0) / cells).tolist()
        for key in ("calibrated", "uncalibrated")
    }
    return Reliability(periods=len(counts), levels=RANGE_LEVELS.tolist(), **shares)


def _backtest(store: Store, heading: BacktestInfo, wanted: str) -> Backtest:
    summaries = backtest_summaries(store, heading.id)
    names = [summary.strategy for summary in summaries]
    if wanted:
        require_known("strategy", wanted, names, f"Backtest {heading.id}")
    alone = [name for name in names if name.startswith(ALONE)]
    named = [name for name in names if name not in {LEARNED, EQUAL, NO_ROBUSTNESS, *alone}]
    plotted = [LEARNED, EQUAL, *alone[:_MAX_LINES_PER_KIND], *named[:_MAX_LINES_PER_KIND], wanted]
    losses = {name: backtest_losses(store, heading.id, name) for name in plotted if name}
    cumulative = [
        Cumulative(strategy=name, periods=list(own), loss=list(accumulate(own.values())))
        for name, own in losses.items()
    ]
    return Backtest(**vars(heading), strategies=summaries, cumulative=cumulative)
