"""Have a problem's plug-ins forecast whatever they have not yet, and store it."""

from functools import partial

from mrdro.pipeline.steps import Caller, directly
from mrdro.results.diagnostics import Notice
from mrdro_db.changes.made import save_made
from mrdro_db.database import Database
from mrdro_db.inputs import StoredProblem, load_problem
from mrdro_db.inputs.history import read_observations
from mrdro_db.inputs.made import read_made


def call_forecasters(
    database: Database, stored: StoredProblem, call: Caller = directly, lead_days: int | None = None
) -> tuple[StoredProblem, int, list[Notice]]:
    """Return the problem at its new revision, how far ahead they forecast, and any warnings.

    A backtest gives its `lead_days`, and a run gives none. The caller holds the problem's lock.
    """
    problem, warnings = stored.problem, []
    if not problem.plugged_in:
        return stored, problem.periods_ahead, []
    from mrdro.dataframes.forecasters import make_forecasts, periods_to_reach  # loads pandas

    periods = read_observations(database, problem, stored.revision)
    ahead = periods_to_reach(problem, periods, lead_days or 0)
    done = read_made(database, problem, stored.revision, ahead, with_columns=False)
    for source in problem.plugged_in:
        own = [each for each in done if each.source == source]
        step = partial(make_forecasts, problem, source, periods, ahead, own)
        step.__name__ = f"forecast-{source}"  # type: ignore[attr-defined]  # it names the task
        made, faults = call(step)
        warnings += faults
        if made:
            save_made(database, problem.name, made, by_run=lead_days is None)
    return load_problem(database, problem.name), ahead, warnings
