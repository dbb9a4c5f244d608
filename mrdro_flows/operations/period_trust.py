"""Find the trust that a period's plan used, or learn the trust that it would use."""

from datetime import date

from mrdro.errors import InputError
from mrdro.pipeline.steps import update_trust
from mrdro.results.columns import records, trust_columns
from mrdro.results.rows import TrustRow
from mrdro_db.changes.intake import up_to_date
from mrdro_db.database import Database
from mrdro_db.inputs import last_forecast_period, load_problem, open_periods
from mrdro_db.queries.plans import current_plan_run, trust_of, why_no_plan
from mrdro_db.queries.run_inputs import read_inputs
from mrdro_db.results.current_plans import current_run


def trust_for_period(
    database: Database, name: str, period: date | None
) -> tuple[date, list[TrustRow]]:
    """Return a period and its trust, with a row for each region and source.

    If `period` has a plan, this is the trust that the plan used. Otherwise trust is learned from
    the inputs as they are now. The default period is the earliest open one, or else the last that
    has a forecast.
    """
    if period and current_run(database, name, period):
        problem = load_problem(database, name).problem
        return period, trust_of(database, problem, current_plan_run(database, problem, period))
    stored = up_to_date(database, name)
    period = period or next(iter(open_periods(database, stored.problem)), None)
    if not (period := period or last_forecast_period(database, name)):
        raise InputError(
            f'Problem "{name}" has no trust yet. {why_no_plan(database, stored.problem)}'
        )
    inputs, state, _ = read_inputs(database, stored.problem, period, stored.revision)
    if not (rows := records(**trust_columns(update_trust(inputs, state)))):
        raise InputError(f"No source has a forecast for {period}. Name another with --period.")
    return period, [TrustRow(**row, label=stored.problem.labels[row["region"]]) for row in rows]
