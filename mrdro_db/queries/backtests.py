"""Read stored backtests."""

from datetime import date, datetime

import sqlalchemy as sa

from mrdro.backtesting.summary import Summary
from mrdro.results.rows import Model
from mrdro_db import tables as t
from mrdro_db.database import reads

_backtests, _scores = t.backtests.c, t.backtest_scores.c


class BacktestInfo(Model):
    id: int
    created_at: datetime
    as_reported: bool
    """Whether it learned only from the observations that had been reported at the time."""


@reads
def list_backtests(
    connection: sa.Connection, problem: str, limit: int, only: int | None = None
) -> list[BacktestInfo]:
    """Return a problem's backtests, newest first, or just the one whose id is `only`."""
    query = sa.select(*_backtests["id", "created_at", "as_reported"])
    query = query.where(_backtests.problem == problem).order_by(_backtests.id.desc())
    if only is not None:
        query = query.where(_backtests.id == only)
    return [BacktestInfo.model_validate(row) for row in connection.execute(query.limit(limit))]


@reads
def backtest_summaries(connection: sa.Connection, backtest: int) -> list[Summary]:
    """Return a backtest's summary of each strategy, in order of its loss against "learned"."""
    number, *figures = t.backtest_summaries.c
    rows = connection.execute(sa.select(*figures).where(number == backtest))
    summaries = (Summary(**row._asdict()) for row in rows)
    return sorted(summaries, key=lambda s: (s.difference, s.strategy))


@reads
def backtest_losses(connection: sa.Connection, backtest: int, strategy: str) -> dict[date, float]:
    """Return a strategy's loss in each period of a backtest, oldest first."""
    query = sa.select(_scores.period, _scores.loss).where(
        _scores.backtest_id == backtest, _scores.strategy == strategy
    )
    return dict(connection.execute(query.order_by(_scores.period)).all())
