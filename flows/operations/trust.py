"""x"""

from datetime import date

from db.database import Database
from db.inputs.history import open_periods
from db.inputs.intake import up_to_date
from db.queries.plans import Record, last_forecast_period, read_trust
from db.queries.run_inputs import read_inputs
from db.results.current_plans import current_run
from db.results.runs import trust_rows
from mrdro.errors import InputError
from mrdro.pipeline import update_trust


def trust_in(database: Database, name: str, period: date | None) -> tuple[date, list[Record]]:
    """As the plan for `period` had it. Otherwise as it now stands, for the next period to plan."""
    if period and (current := current_run(database, name, period)):
        return period, read_trust(database, current.run_id)
    stored = up_to_date(database, name)
    period = period or next(iter(open_periods(database, stored.problem)), None)
    if not (period := period or last_forecast_period(database, name)):
        raise InputError(f'Problem "{name}" has no forecasts. Run `mrdro import forecasts FILE`.')
    inputs = read_inputs(database, stored.problem, period, stored.revision)
    if not (rows := trust_rows(update_trust(inputs))):
        raise InputError(f"No source has a forecast for {period}. Name another with --period.")
    return period, rows
