"""What goes into the database: problems, forecasts, observations and budgets."""

from mrdro_db.inputs.history import (
    first_open_period,
    first_unobserved_period,
    input_periods,
    is_past,
    last_forecast_period,
    last_observed,
    open_periods,
    periods_to_forecast,
    read_observed,
    read_timeline,
)
from mrdro_db.inputs.overrides import log_override, override_amounts, overrides_in_force
from mrdro_db.inputs.problems import StoredProblem, load_problem, problem_names, update_problem
from mrdro_db.inputs.revisions import list_revisions, log_event, new_revision
from mrdro_db.inputs.rows import (
    KEY_COLUMNS,
    TIME_COLUMNS,
    VALUE_COLUMNS,
    is_active,
    is_waiting,
    list_rows,
    with_old_versions,
)
from mrdro_db.inputs.unused_rows import (
    count_set_aside,
    count_waiting,
    is_set_aside,
    is_waiting_in,
    rows_set_aside,
)

__all__ = [
    "KEY_COLUMNS",
    "TIME_COLUMNS",
    "VALUE_COLUMNS",
    "StoredProblem",
    "count_set_aside",
    "count_waiting",
    "first_open_period",
    "first_unobserved_period",
    "input_periods",
    "is_active",
    "is_past",
    "is_set_aside",
    "is_waiting",
    "is_waiting_in",
    "last_forecast_period",
    "last_observed",
    "list_revisions",
    "list_rows",
    "load_problem",
    "log_event",
    "log_override",
    "new_revision",
    "open_periods",
    "override_amounts",
    "overrides_in_force",
    "periods_to_forecast",
    "problem_names",
    "read_observed",
    "read_timeline",
    "rows_set_aside",
    "update_problem",
    "with_old_versions",
]
