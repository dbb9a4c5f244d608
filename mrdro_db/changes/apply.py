"""`mrdro apply`: create a problem in the database, or change its settings."""

from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from mrdro.allocation.from_problem import limits_of, without_limits
from mrdro.formatting import listed
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.activity import Change, log_activity
from mrdro_db.database import Database, writes
from mrdro_db.inputs import (
    first_open_period,
    is_active,
    is_set_aside,
    load_problem,
    new_revision,
    problem_names,
    update_problem,
)
from mrdro_db.locks import problem_lock
from mrdro_db.results.cached_state import forget_from
from mrdro_db.results.current_plans import lock_at_cut_off
from mrdro_db.results.replayed import mark_replayed_before


@dataclass(frozen=True)
class Applied:
    """What applying a problem file changed."""

    created: bool
    changed: list[str]  # the settings that differ
    retired: list[str]  # the regions that this change retires
    own_budgets: list[date]  # open periods whose budget rows override a changed budget


def apply_problem(database: Database, problem: Problem) -> Applied:
    """Store the problem's settings, unless its limits cannot all hold."""
    limits_of(problem, problem.budget)
    with problem_lock(database, problem.name):
        return _apply(database, problem)


@writes
def _apply(connection: sa.Connection, problem: Problem) -> Applied:
    name, settings = problem.name, problem.model_dump(mode="json")
    as_listed = settings | {"regions": list(problem.regions_as_listed)}
    if name not in problem_names(connection):
        blank = {"retired_regions": [], "revision": 0, "checked_revision": 0, "failures": 0}
        connection.execute(t.problems.insert().values(name=name, settings=as_listed, **blank))
        new_revision(connection, name, "apply", "Created the problem")
        log_activity(connection, name, "apply", "Created the problem.")
        _store_labels(connection, problem)
        return Applied(True, [], [], [])

    lock_at_cut_off(connection, name)  # by the settings that held when it passed
    before = load_problem(connection, name, hold=True)
    query = sa.select(*t.problems.c["settings", "had_forecasts"]).where(t.problems.c.name == name)
    as_stored, had_forecasts = connection.execute(query).one()
    old = Problem.from_stored(as_stored).model_dump(mode="json")
    problem = problem.resolved(had_forecasts)
    changed = [key for key in settings if settings[key] != old[key]]
    retiring = sorted(set(before.problem.regions) - set(problem.regions))
    update_problem(connection, name, settings=as_listed)
    same_replay = _replayed_under(problem) == _replayed_under(before.problem)
    if changed:
        retired = sorted({*before.retired_regions, *retiring} - set(problem.regions))
        update_problem(connection, name, retired_regions=retired)
        _store_labels(connection, problem)
        values = [Change(what=key, before=old[key], after=settings[key]) for key in changed]
        log_activity(connection, name, "apply", f"Changed {listed(changed, 20)}.", changes=values)
        # A new label must not make the plans look out of date, so it has a kind of its own.
        relabelled = {*changed} <= {"label", "region"} and same_replay
        new_revision(
            connection, name, "label" if relabelled else "apply", f"Changed {listed(changed, 20)}"
        )
    if without_limits(problem).plan_settings() != without_limits(before.problem).plan_settings():
        forget_from(connection, name, date.min)
    elif not same_replay:
        mark_replayed_before(connection, name, date.min)
    if "regions" in changed:
        # No run has used the rows set aside, and some may be for a region that now exists.
        for table in t.INPUTS.values():
            again = table.update().where(is_set_aside(table, name))
            connection.execute(again.values(taken_in=None, fault=None))
    own_budgets = _own_budgets(connection, problem) if "budget" in changed else []
    return Applied(False, changed, retiring, own_budgets)


def _replayed_under(problem: Problem) -> tuple[object, ...]:
    """Return the settings that a replay rests on: those of a plan, and when it is decided."""
    return problem.plan_settings(), problem.default_lead_days, problem.lock_at


def _store_labels(connection: sa.Connection, problem: Problem) -> None:
    """Copy the labels to a table of their own, for the views that people read with SQL."""
    table = t.region_labels
    connection.execute(table.delete().where(table.c.problem == problem.name))
    rows = [
        {"region": name, "label": text} for name, text in problem.labels.items() if text != name
    ]
    if rows:
        connection.execute(table.insert().values(problem=problem.name), rows)


def _own_budgets(connection: sa.Connection, problem: Problem) -> list[date]:
    """Return the open periods that have a row in `budgets`, which wins over the setting."""
    period, first = t.budgets.c.period, first_open_period(connection, problem)
    query = sa.select(period).where(is_active(t.budgets, problem.name), period >= first)
    return list(connection.scalars(query.distinct().order_by(period)))
