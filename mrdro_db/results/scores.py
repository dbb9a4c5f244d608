"""Score each period's current plan against what was observed."""

from collections.abc import Collection
from datetime import date

import numpy as np
import sqlalchemy as sa

from mrdro.allocation.from_problem import instance_of
from mrdro.problem import problem_of_run
from mrdro.results.columns import RANGE_COLUMNS, UNCALIBRATED_COLUMNS
from mrdro.results.scores import reliability, score
from mrdro_db import tables as t
from mrdro_db.inputs.history import read_observed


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
        problem = problem_of_run(run.settings, run.method_version)
        observed = read_observed(connection, problem, run.period)
        if np.isnan(observed).all():
            continue
        columns = t.allocations.c[
            "region",
            "allocation",
            "holdings",
            "without_overrides",
            *RANGE_COLUMNS,
            *UNCALIBRATED_COLUMNS,
        ]
        rows = connection.execute(sa.select(*columns).where(t.allocations.c.run_id == run.id))
        table = np.array([row[1:] for row in sorted(rows)], dtype=float)
        (allocation, holdings, without_overrides), ranges = table[:, :3].T, table[:, 3:8]
        instance = instance_of(problem, ranges, run.budget, holdings)
        result = score(instance, allocation, ranges, observed)._asdict()
        uncalibrated = table[:, 8:] if run.method_version else ranges
        result["reliability"] = reliability(ranges, uncalibrated, observed)
        result["total_observed"] = None if np.isnan(observed).any() else float(observed.sum())
        if not np.isnan(without_overrides).any():
            otherwise = score(instance, without_overrides, ranges, observed)
            result["override_gain"] = otherwise.loss - result["loss"]
        connection.execute(
            t.scores.insert().values(problem=name, period=run.period, run_id=run.id, **result)
        )
