"""Calibration, the learned radius, total demand, holdings, moves, overrides, labels and replay."""

from importlib import import_module
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# That migration never changes, so its helpers are safe to build on.
first = import_module("db.migrations.versions.0001_first_tables")


def upgrade() -> None:
    _add_result_columns()
    _create_holdings()
    op.create_table(
        "overrides",
        sa.Column("id", first.ID, primary_key=True),
        _problem(),
        sa.Column("period", sa.Date(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("amount", sa.Double()),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("set_by", sa.Text(), nullable=False),
        sa.Column("created_at", first.INSTANT, nullable=False),
        sa.Column("revision", first.ID, nullable=False),
    )
    op.create_index("overrides_by_period", "overrides", ["problem", "period"])
    op.create_table(
        "region_labels",
        _problem(primary_key=True),
        sa.Column("region", sa.Text(), primary_key=True),
        sa.Column("label", sa.Text(), nullable=False),
    )
    op.create_table(
        "moves",
        sa.Column("run_id", first.ID, sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True),
        sa.Column("from_region", sa.Text()),
        sa.Column("to_region", sa.Text()),
        sa.Column("amount", sa.Double(), nullable=False),
        sa.Column("distance_km", sa.Double()),
    )
    _create_replay_tables()
    _create_views()


def _problem(**options: Any) -> sa.Column[Any]:
    return sa.Column(
        "problem", sa.Text(), sa.ForeignKey("problems.name"), nullable=False, **options
    )


def _add_result_columns() -> None:
    number: Any = sa.Double()
    totals = ["total_q05", "total_median", "total_q95"]
    ranges = [f"uncalibrated_{name}" for name in ("q05", "q25", "median", "q75", "q95")]
    added: list[tuple[str, Any, list[str]]] = [
        ("runs", sa.Integer(), ["method_version"]),
        ("runs", number, ["radius", "loss_ratio"]),
        ("runs", sa.Boolean(), ["radius_moved_plan"]),
        ("runs", sa.Text(), ["radius_note"]),
        ("runs", number, ["total_q05", "total_median", "total_q90", "total_q95"]),
        ("runs", number, ["over_budget_chance", "correlation", "override_cost", "min_share_cost"]),
        ("runs", sa.Boolean(), ["moves_proved_least"]),
        ("allocations", number, [*ranges, "override", "without_overrides"]),
        ("scores", number, ["override_gain", "total_observed"]),
        ("scores", sa.JSON(), ["reliability"]),
        ("trust", number, ["pinball_loss", "others_pinball_loss"]),
        ("backtests", sa.Integer(), ["lead_days"]),
        ("backtest_summaries", number, ["total_coverage", "loss_to_worst_case"]),
        ("backtest_scores", number, ["radius", "expected_loss", "worst_case_loss"]),
        ("backtest_scores", number, [*totals, "total_observed"]),
    ]
    for table, kind, names in added:
        for name in names:
            op.add_column(table, sa.Column(name, kind))
    runs = sa.table(
        "runs", sa.column("radius"), sa.column("settings", sa.JSON), sa.column("status")
    )
    radius = runs.c.settings["radius"].as_float()
    op.execute(runs.update().where(runs.c.status == "published").values(radius=radius))
    op.execute("UPDATE backtests SET lead_days = 0")


def _create_holdings() -> None:
    checks = {
        "period_is_a_date": first._moment("period", with_time=False),
        "received_at_is_a_time": first._moment("received_at"),
        "region_is_a_name": first._name("region"),
        "value_is_not_negative": "value BETWEEN 0 AND 1e15",
    }
    arrival = sa.func.current_timestamp()
    op.create_table(
        "holdings",
        sa.Column("id", first.ID, primary_key=True),
        _problem(),
        sa.Column("period", sa.Date(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("received_at", first.INSTANT, server_default=arrival, nullable=False),
        sa.Column("import_id", first.ID),
        sa.Column("taken_in", first.ID),
        sa.Column("withdrawn_in", first.ID),
        sa.Column("fault", sa.Text()),
        *(sa.CheckConstraint(check, name=f"holdings_{name}") for name, check in checks.items()),
        sqlite_autoincrement=True,
    )
    op.create_index("holdings_by_period", "holdings", ["problem", "period"])
    op.create_index("holdings_by_region", "holdings", ["problem", "region", "period"])
    for index, condition in (("waiting", "taken_in IS NULL"), ("set_aside", "fault IS NOT NULL")):
        where = sa.text(condition)
        op.create_index(
            f"holdings_{index}",
            "holdings",
            ["problem", "id"],
            sqlite_where=where,
            postgresql_where=where,
        )
    if first._on_sqlite():
        op.execute(
            """
            CREATE TRIGGER holdings_problem_exists BEFORE INSERT ON holdings
            WHEN NOT EXISTS (SELECT 1 FROM problems WHERE name = NEW.problem)
            BEGIN SELECT RAISE(ABORT, 'no such problem: run mrdro apply first'); END
            """
        )


def _create_replay_tables() -> None:
    op.create_table(
        "replay_progress",
        _problem(primary_key=True),
        sa.Column("outdated_from", sa.Date(), nullable=False),
    )
    op.create_table(
        "replayed_periods",
        _problem(primary_key=True),
        sa.Column("period", sa.Date(), primary_key=True),
        sa.Column("figures", sa.JSON(), nullable=False),
    )
    op.create_table(
        "replayed_regions",
        _problem(primary_key=True),
        sa.Column("period", sa.Date(), primary_key=True),
        sa.Column("block", sa.Integer(), primary_key=True),
        sa.Column("arrays", sa.LargeBinary(), nullable=False),
    )


def _create_views() -> None:
    # PostgreSQL replaces the view in place, which keeps its grants and any views built on it.
    if first._on_sqlite():
        op.execute("DROP VIEW current_plan")
    op.execute(
        f"""
        CREATE {"" if first._on_sqlite() else "OR REPLACE"} VIEW current_plan AS
        SELECT c.problem, c.period, a.region, a.allocation, c.run_id, c.locked_at,
            coalesce(l.label, a.region) AS label
        FROM current_runs c JOIN allocations a ON a.run_id = c.run_id
        LEFT JOIN region_labels l ON l.problem = c.problem AND l.region = a.region
        """
    )
    op.execute(
        """
        CREATE VIEW current_moves AS
        SELECT c.problem, c.period, m.from_region, m.to_region, m.amount, m.distance_km, c.run_id,
            coalesce(f.label, m.from_region) AS from_label,
            coalesce(t.label, m.to_region) AS to_label
        FROM current_runs c JOIN moves m ON m.run_id = c.run_id
        LEFT JOIN region_labels f ON f.problem = c.problem AND f.region = m.from_region
        LEFT JOIN region_labels t ON t.problem = c.problem AND t.region = m.to_region
        """
    )
