"""Read the realised losses of published and replayed plans, and stored backtests."""

from datetime import date

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from mrdro.results.scores import Score
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.queries.plans import Record
from mrdro_db.queries.replayed import replayed_figures

_scores, _backtests, _replayed = t.scores.c, t.backtests.c, t.backtest_scores.c


@reads
def score_totals(connection: sa.Connection, problem: str) -> Record:
    """Return each score summed over all periods, and the count of those as `periods`."""
    sums = [sa.func.coalesce(sa.func.sum(_scores[key]), 0).label(key) for key in Score._fields]
    query = sa.select(sa.func.count().label("periods"), *sums).where(_scores.problem == problem)
    return connection.execute(query).one()._asdict()


@reads
def replayed_totals(connection: sa.Connection, problem: str) -> Record:
    """Return the same sums as `score_totals`, over the replayed periods that have no plan."""
    rows, current = t.replayed_periods.c, t.current_runs.c
    planned = sa.exists().where(current.problem == problem, current.period == rows.period)
    query = sa.select(rows.figures).where(rows.problem == problem, ~planned)
    if connection.dialect.name == "postgresql":
        # Parse each row's JSON once, and not for every sum. The offset keeps the subquery apart.
        query = query.with_only_columns(sa.cast(rows.figures, JSONB).label("figures")).offset(0)
    figures = query.subquery().c.figures
    sums = [
        sa.func.coalesce(sa.func.sum(figures[key].as_float()), 0).label(key)
        for key in Score._fields
    ]
    return connection.execute(sa.select(sa.func.count().label("periods"), *sums)).one()._asdict()


@reads
def latest_scores(
    connection: sa.Connection, problem: str, limit: int, last: date = date.max
) -> list[Record]:
    """Return the latest scores up to `last`, newest first, whether published or `replayed`."""
    scores = [row | {"replayed": False} for row in list_scores(connection, problem, limit, 0, last)]
    for period, figures in replayed_figures(connection, problem, last, limit).items():
        scores.append(figures | {"period": period, "replayed": True})
    return sorted(scores, key=lambda row: row["period"], reverse=True)[:limit]


@reads
def list_scores(
    connection: sa.Connection, problem: str, limit: int, offset: int, last: date = date.max
) -> list[Record]:
    """Return a page of scores, newest first, each with the loss that its plan expected."""
    query = (
        sa.select(t.scores, t.runs.c.expected_loss)
        .join(t.runs, t.runs.c.id == _scores.run_id)
        .where(_scores.problem == problem, _scores.period <= last)
        .order_by(_scores.period.desc())
    )
    return [row._asdict() for row in connection.execute(query.limit(limit).offset(offset))]


@reads
def list_backtests(
    connection: sa.Connection, problem: str, limit: int, only: int | None = None
) -> list[Record]:
    """Return a problem's backtests, newest first, or just the one whose id is `only`."""
    query = sa.select(*_backtests["id", "created_at", "as_reported"])
    query = query.where(_backtests.problem == problem).order_by(_backtests.id.desc())
    if only is not None:
        query = query.where(_backtests.id == only)
    return [row._asdict() for row in connection.execute(query.limit(limit))]


@reads
def backtest_summaries(connection: sa.Connection, backtest: int) -> list[Record]:
    """Return a backtest's summary of each strategy, lowest loss first."""
    number, *figures = t.backtest_summaries.c
    query = sa.select(*figures).where(number == backtest)
    rows = [row._asdict() for row in connection.execute(query)]
    return sorted(rows, key=lambda row: (row["loss"], row["strategy"]))


@reads
def backtest_losses(connection: sa.Connection, backtest: int, strategy: str) -> list[Record]:
    """Return a strategy's `loss` in each `period` of a backtest, oldest first."""
    query = sa.select(_replayed.period, _replayed.loss).where(
        _replayed.backtest_id == backtest, _replayed.strategy == strategy
    )
    return [row._asdict() for row in connection.execute(query.order_by(_replayed.period))]
