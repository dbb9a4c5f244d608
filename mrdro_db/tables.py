"""The tables, as SQLAlchemy describes them to queries.

The migrations are what create them, along with their checks and views.
"""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from dateutil.parser import parse

from mrdro.results.columns import RANGE_COLUMNS, UNCALIBRATED_COLUMNS

metadata = sa.MetaData()
Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


class Instant(sa.TypeDecorator[datetime]):
    """A moment in UTC. SQLite holds it as ISO text, which others may write with any offset."""

    impl = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> Any:
        if value is None or dialect.name != "sqlite":
            return value
        return value.astimezone(UTC).replace(tzinfo=None).isoformat(" ", "microseconds")

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return in_utc(value)


def in_utc(moment: datetime | str) -> datetime:
    """Return a time, or its text, in UTC. A time without an offset is taken to be UTC already."""
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment)
        except ValueError:
            moment = parse(str(moment))
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _required(name: str, kind: Any, *more: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=False, **options)


def _key(name: str, kind: Any, *more: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, primary_key=True)


def _numbers(*names: str, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double, nullable=nullable) for name in names]


def _problem(key: bool = False) -> sa.Column[Any]:
    return _required("problem", sa.Text, sa.ForeignKey("problems.name"), primary_key=key)


def _run(key: bool = True) -> sa.Column[Any]:
    return _required("run_id", Id, sa.ForeignKey("runs.id"), primary_key=key)


def _score_columns() -> list[sa.Column[Any]]:
    counts = [_required(name, sa.Integer) for name in ("regions", "inside_50", "inside_90")]
    return [*_numbers("loss", "avoidable_loss", "unmet", "surplus"), *counts]


problems = sa.Table(
    "problems",
    metadata,
    _key("name", sa.Text),
    _required("settings", sa.JSON),
    _required("retired_regions", sa.JSON),
    _required("revision", Id),
    # The revision that the last run over the open periods began from, and when.
    _required("checked_revision", Id),
    sa.Column("checked_at", Instant),
    _required("failures", sa.Integer),
    sa.Column("retry_at", Instant),
    # Earlier periods stay closed, although `observations` was emptied.
    sa.Column("closed_before", sa.Date),
    # Once set, it stays so, and keeps the built-in sources out by default.
    _required("had_forecasts", sa.Boolean, server_default=sa.false()),
    sa.Column("paused_at", Instant),
)

revisions = sa.Table(
    "revisions",
    metadata,
    _key("id", Id),
    _problem(),
    _required("created_at", Instant),
    _required("kind", sa.Text),
    _required("note", sa.Text),
    sa.Index("revisions_by_problem", "problem", "id"),
)

imports = sa.Table(
    "imports",
    metadata,
    _key("id", Id),
    _problem(),
    _required("created_at", Instant),
    _required("kind", sa.Text),
    _required("origin", sa.Text),
    _required("files", sa.JSON),  # path → digest of the rows read from it
    _required("added", sa.Integer),
    sa.Column("withdrawn_in", Id),
)


def _input_table(name: str, *columns: sa.Column[Any]) -> sa.Table:
    def only(index: str, condition: str) -> sa.Index:
        where = sa.text(condition)
        return sa.Index(index, "problem", "id", sqlite_where=where, postgresql_where=where)

    return sa.Table(
        name,
        metadata,
        _key("id", Id),
        _problem(),
        _required("period", sa.Date),
        *columns,
        _required("received_at", Instant, server_default=sa.func.current_timestamp()),
        sa.Column("import_id", Id),
        # A row counts from the revision that took it in until the one that withdrew it. Until it
        # is taken in it is waiting, so one that commits late, with a low id, is still found.
        sa.Column("taken_in", Id),
        sa.Column("withdrawn_in", Id),
        sa.Column("fault", sa.Text),
        sa.Index(f"{name}_by_period", "problem", "period"),
        only(f"{name}_waiting", "taken_in IS NULL"),
        only(f"{name}_set_aside", "fault IS NOT NULL"),
        sqlite_autoincrement=True,
    )


forecasts = _input_table(
    "forecasts",
    _required("source", sa.Text),
    _required("region", sa.Text),
    *_numbers("mean", "sd", nullable=True),
    sa.Column("quantiles", sa.Text),
    sa.Column("samples", sa.Text),
    sa.Column("issued_at", Instant),
)
sa.Index("forecasts_by_source", forecasts.c.problem, forecasts.c.source, forecasts.c.period)

observations = _input_table(
    "observations",
    _required("region", sa.Text),
    *_numbers("value"),
    sa.Column("reported_at", Instant),
)
budgets = _input_table("budgets", *_numbers("budget"))
holdings = _input_table("holdings", _required("region", sa.Text), *_numbers("value"))
sa.Index("holdings_by_region", holdings.c.problem, holdings.c.region, holdings.c.period)
INPUTS = {table.name: table for table in (forecasts, observations, budgets, holdings)}


def _old_versions(table: sa.Table) -> sa.Table:
    name, waiting = f"old_{table.name}", sa.text("replaced_in IS NULL")
    return sa.Table(
        name,
        metadata,
        *(sa.Column(column.name, column.type) for column in table.c),
        sa.Column("replaced_at", Instant, server_default=sa.func.current_timestamp()),
        # The revision that took the update or deletion in. Until then, this version still counts.
        sa.Column("replaced_in", Id),
        sa.Index(f"{name}_by_period", "problem", "period", "id"),
        sa.Index(
            f"{name}_waiting", "problem", "id", sqlite_where=waiting, postgresql_where=waiting
        ),
    )


# For each input table, the rows as they were before someone updated or deleted them.
OLD = {name: _old_versions(table) for name, table in INPUTS.items()}
# On SQLite, this has a row only inside mrdro's own transactions. See `triggers.py`.
own_writes = sa.Table("own_writes", metadata, _key("id", sa.Integer))

# What plug-ins have forecast. `mrdro.timeline.made.Made` describes most of the columns.
made_forecasts = sa.Table(
    "made_forecasts",
    metadata,
    _key("id", Id),
    _problem(),
    _required("revision", Id),
    *(_required(name, sa.Text) for name in ("source", "maker", "given")),
    *(_required(name, sa.Date) for name in ("origin", "period")),
    _required("ahead", sa.Integer),
    _required("issued_at", Instant),
    _required("columns", sa.JSON),
    sa.Index("made_forecasts_by_period", "problem", "period"),
)

# A log: a region's latest row for a period is in force, and one without an amount clears it.
overrides = sa.Table(
    "overrides",
    metadata,
    _key("id", Id),
    _problem(),
    _required("period", sa.Date),
    _required("region", sa.Text),
    *_numbers("amount", nullable=True),
    _required("reason", sa.Text),
    _required("set_by", sa.Text),
    _required("created_at", Instant),
    _required("revision", Id),
    sa.Index("overrides_by_period", "problem", "period"),
)

# A copy of the labels in the problem's settings, for those who read with SQL.
region_labels = sa.Table(
    "region_labels",
    metadata,
    _problem(key=True),
    _key("region", sa.Text),
    _required("label", sa.Text),
)

feeds = sa.Table(
    "feeds",
    metadata,
    _problem(key=True),
    _key("feed", sa.Text),
    _required("position", sa.JSON),
    sa.Column("pulled_at", Instant),
    sa.Column("error", sa.Text),
    sa.Column("announced_at", Instant),  # when an event told of this failure
)

feed_periods = sa.Table(
    "feed_periods",
    metadata,
    _problem(key=True),
    _key("feed", sa.Text),
    _key("period", sa.Date),
    _required("said", sa.JSON),  # digests: what a row is about → what the feed last said of that
)

trust_states = sa.Table(
    "trust_states",
    metadata,
    _problem(key=True),
    _key("period", sa.Date),
    _required("periods", sa.Integer),
    _required("version", sa.Text),
    _required("state", sa.LargeBinary),
)

TOTAL_COLUMNS = ("total_q05", "total_median", "total_q90", "total_q95")

runs = sa.Table(
    "runs",
    metadata,
    _key("id", Id),
    _problem(),
    _required("period", sa.Date),
    _required("status", sa.Text),  # running, published, failed or died
    _required("started_at", Instant),
    sa.Column("finished_at", Instant),
    _required("revision", Id),
    _required("settings", sa.JSON),
    _required("was_open", sa.Boolean),
    sa.Column("flow_run_id", sa.Text),
    sa.Column("fingerprint", sa.Text),
    *_numbers("budget", "allocated", "expected_shortfall", nullable=True),
    *_numbers("worst_case_loss", "expected_loss", "moving_cost", "gap", nullable=True),
    *_numbers("budget_price", "radius_price", nullable=True),
    sa.Column("worst_case_attained", sa.Boolean),
    sa.Column("timings", sa.JSON),
    sa.Column("warnings", sa.JSON),
    sa.Column("error", sa.Text),
    # The columns from here on are null in the runs of the first release, except `radius`.
    sa.Column("method_version", sa.Integer),
    *_numbers("radius", "loss_ratio", nullable=True),
    sa.Column("radius_moved_plan", sa.Boolean),
    sa.Column("radius_note", sa.Text),
    *_numbers(*TOTAL_COLUMNS, "over_budget_chance", "correlation", nullable=True),
    *_numbers("override_cost", "min_share_cost", nullable=True),
    sa.Column("moves_proved_least", sa.Boolean),
    sa.Column("pruned_at", Instant),
    sa.Column("candidates", sa.JSON),
    sa.Column("report_note", sa.Text),
    sa.Index("runs_by_period", "problem", "period", "id"),
    sa.Index("runs_by_status", "problem", "status", "id"),
)

allocations = sa.Table(
    "allocations",
    metadata,
    _run(),
    _key("region", sa.Text),
    *_numbers("allocation", "expected_shortfall", "expected_surplus", "shortfall_chance"),
    *_numbers(*RANGE_COLUMNS, "worst_case_raised", "worst_case_lowered"),
    *_numbers("holdings", nullable=True),
    sa.Column("carried_from", sa.Date),
    *_numbers(*UNCALIBRATED_COLUMNS, "override", "without_overrides", nullable=True),
    sa.Column("spread_unknown", sa.Boolean),
)

# A null region is the reserve.
moves = sa.Table(
    "moves",
    metadata,
    _run(),
    _key("number", sa.Integer),
    sa.Column("from_region", sa.Text),
    sa.Column("to_region", sa.Text),
    *_numbers("amount"),
    *_numbers("distance_km", nullable=True),
)

reference_distributions = sa.Table(
    "reference_distributions",
    metadata,
    _run(),
    _key("region", sa.Text),
    _required("scenarios", sa.JSON),
)

trust = sa.Table(
    "trust",
    metadata,
    _run(),
    _key("region", sa.Text),
    _key("source", sa.Text),
    *_numbers("trust", "q05", "median", "q95"),
    _required("implausible", sa.Boolean),
    *_numbers("error", "bias", "coverage", "pinball_loss", "others_pinball_loss", nullable=True),
)

current_runs = sa.Table(
    "current_runs",
    metadata,
    _problem(key=True),
    _key("period", sa.Date),
    _run(key=False),
    sa.Column("locked_at", Instant),
)

scores = sa.Table(
    "scores",
    metadata,
    _problem(key=True),
    _key("period", sa.Date),
    _run(key=False),
    *_score_columns(),
    *_numbers("override_gain", "total_observed", nullable=True),
    sa.Column("reliability", sa.JSON),
)

backtests = sa.Table(
    "backtests",
    metadata,
    _key("id", Id),
    _problem(),
    _required("created_at", Instant),
    _required("revision", Id),
    _required("settings", sa.JSON),
    _required("strategies", sa.JSON),  # those that the user named, with their settings
    _required("as_reported", sa.Boolean),
    sa.Column("lead_days", sa.Integer),
)

backtest_summaries = sa.Table(
    "backtest_summaries",
    metadata,
    _key("backtest_id", Id, sa.ForeignKey("backtests.id")),
    _key("strategy", sa.Text),
    _required("periods", sa.Integer),
    *_numbers("loss", "avoidable_loss", "unmet", "surplus", "coverage_50", "coverage_90"),
    *_numbers("gaps_filled", "difference"),
    *_numbers("difference_low", "difference_high", nullable=True),
    *_numbers("total_coverage", "loss_to_worst_case", nullable=True),
)

backtest_scores = sa.Table(
    "backtest_scores",
    metadata,
    _key("backtest_id", Id, sa.ForeignKey("backtests.id")),
    _key("strategy", sa.Text),
    _key("period", sa.Date),
    *_score_columns(),
    *_numbers("radius", "expected_loss", "worst_case_loss", nullable=True),
    *_numbers("total_q05", "total_median", "total_q95", "total_observed", nullable=True),
)

dashboard_users = sa.Table(
    "dashboard_users",
    metadata,
    _key("name", sa.Text),
    _required("role", sa.Text),
    _required("password_hash", sa.Text),
    _required("created_at", Instant),
)

dashboard_sessions = sa.Table(
    "dashboard_sessions",
    metadata,
    _key("token_hash", sa.Text),
    _required("user_name", sa.Text, sa.ForeignKey("dashboard_users.name")),
    _required("expires_at", Instant),
)

# It has no foreign keys, since an entry outlives its user and its problem.
activity_log = sa.Table(
    "activity_log",
    metadata,
    _key("id", Id),
    sa.Column("problem", sa.Text),
    _required("at", Instant),
    _required("user_name", sa.Text),
    _required("action", sa.Text),
    sa.Column("period", sa.Date),
    _required("detail", sa.Text),
    _required("changes", sa.JSON),
    sa.Index("activity_by_period", "problem", "period"),
)

# The last three tables cache what the service would have done in periods that have no plan.
replay_progress = sa.Table(
    "replay_progress", metadata, _problem(key=True), _required("outdated_from", sa.Date)
)

replayed_periods = sa.Table(
    "replayed_periods",
    metadata,
    _problem(key=True),
    _key("period", sa.Date),
    _required("figures", sa.JSON),
)

replayed_regions = sa.Table(
    "replayed_regions",
    metadata,
    _problem(key=True),
    _key("period", sa.Date),
    _key("block", sa.Integer),
    _required("arrays", sa.LargeBinary),
)
