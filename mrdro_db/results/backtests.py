"""Store a backtest's results."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from mrdro.backtesting.result import Backtest
from mrdro.backtesting.strategies import varied
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import now, writes
from mrdro_db.inputs import StoredProblem


@writes
def save_backtest(
    connection: sa.Connection,
    stored: StoredProblem,
    result: Backtest,
    named: Mapping[str, Mapping[str, Any]],
    as_reported: bool,
) -> int:
    """Store the summaries and the scores of each period, and return the backtest's number."""
    values = {
        "problem": stored.problem.name,
        "created_at": now(),
        "revision": stored.revision,
        "settings": stored.problem.model_dump(mode="json"),
        "strategies": {
            name: _as_json(stored.problem, settings) for name, settings in named.items()
        },
        "as_reported": as_reported,
        "lead_days": result.lead_days,
    }
    number: int = connection.scalars(t.backtests.insert().returning(t.backtests.c.id), values).one()
    summaries = [asdict(summary) for summary in result.summaries.values()]
    scores = [
        {"strategy": name, "period": day, **score._asdict(), **stated._asdict()}
        for name, replay in result.replays.items()
        for day, score, stated in zip(replay.days, replay.scores, replay.stated, strict=True)
    ]
    connection.execute(t.backtest_summaries.insert().values(backtest_id=number), summaries)
    connection.execute(t.backtest_scores.insert().values(backtest_id=number), scores)
    return number


def _as_json(problem: Problem, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a strategy's settings in their checked form, which JSON can hold."""
    changed = varied(problem, settings)
    by_region = {"region"} if changed.region != problem.region else set()
    return changed.model_dump(mode="json", include={*settings, *by_region})
