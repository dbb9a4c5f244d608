"""Keep each period's stored score in step with its current plan and its observations."""

from collections.abc import Collection
from datetime import date

import numpy as np
import sqlalchemy as sa

from mrdro.problem import problem_of_run
from mrdro.results.columns import RANGE_COLUMNS, UNCALIBRATED_COLUMNS
from mrdro.results.scores import score_published
from mrdro_db import tables as t
from mrdro_db.inputs import read_observed
from mrdro_db.results.plan_arrays import read_columns

_SCORED = ("allocation", "holdings", "without_overrides", *RANGE_COLUMNS, *UNCALIBRATED_COLUMNS)


def rescore(connection: sa.Connection, name: str, periods: Collection[date]) -> None:
    """Replace the scores of these periods, after their plans or observations have changed."""
    if not periods:
        return
    current = t.current_runs.c
    query = (
        sa.select(*t.runs.c["id", "period", "settings", "method_version", "budget"])
        .join(t.current_runs, current.run_id == t.runs.c.id)
        .where(current.problem == name, current.period.between(min(periods), max(periods)))
    )
    outdated = (t.scores.c.problem == name) & (t.scores.c.period == sa.bindparam("day"))
    connection.execute(t.scores.delete().where(outdated), [{"day": day} for day in periods])
    for run in connection.execute(query).all():
        if run.period not in periods:
            continue
        problem = problem_of_run(name, run.settings, run.method_version)
        observed = read_observed(connection, problem, run.period)
        if np.isnan(observed).all():
            continue
        plan = read_columns(connection, problem, run.id, *_SCORED)
        result = score_published(
            problem, run.budget, dict(zip(_SCORED, plan, strict=True)), observed
        )
        connection.execute(
            t.scores.insert().values(problem=name, period=run.period, run_id=run.id, **result)
        )
