"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
INSTANT = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "problems",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("retired_regions", sa.JSON(), nullable=False),
        sa.Column("revision", ID, nullable=False),
        sa.Column("checked_revision", ID, nullable=False),
        sa.Column("checked_at", INSTANT),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("retry_at", INSTANT),
        sa.PrimaryKeyConstraint("name"),
    )
    _create_input_table(
        "forecasts",
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("mean", sa.Double()),
        sa.Column("sd", sa.Double()),
        sa.Column("quantiles", sa.Text()),
        sa.Column("samples", sa.Text()),
        sa.Column("issued_at", INSTANT),
    )
    op.create_index("forecasts_by_source", "forecasts", ["problem", "source", "period"])
    _create_input_table(
        "observations",
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("reported_at", INSTANT),
    )
    _create_input_table("budgets", sa.Column("budget", sa.Double(), nullable=False))
    op.create_table(
        "backtests",
        sa.Column("id", ID, nullable=False),
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("created_at", INSTANT, nullable=False),
        sa.Column("revision", ID, nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("strategies", sa.JSON(), nullable=False),
        sa.Column("as_reported", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "feeds",
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("feed", sa.Text(), nullable=False),
        sa.Column("position", sa.JSON(), nullable=False),
        sa.Column("pulled_at", INSTANT),
        sa.Column("error", sa.Text()),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.PrimaryKeyConstraint("problem", "feed"),
    )
    op.create_table(
        "feed_periods",
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("feed", sa.Text(), nullable=False),
        sa.Column("period", sa.Date(), nullable=False),
        sa.Column("said", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.PrimaryKeyConstraint("problem", "feed", "period"),
    )
    op.create_table(
        "imports",
        sa.Column("id", ID, nullable=False),
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("created_at", INSTANT, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("files", sa.JSON(), nullable=False),
        sa.Column("added", sa.Integer(), nullable=False),
        sa.Column("withdrawn_in", ID),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "revisions",
        sa.Column("id", ID, nullable=False),
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("created_at", INSTANT, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("revisions_by_problem", "revisions", ["problem", "id"])
    op.create_table(
        "runs",
        sa.Column("id", ID, nullable=False),
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("period", sa.Date(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("started_at", INSTANT, nullable=False),
        sa.Column("finished_at", INSTANT),
        sa.Column("revision", ID, nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("was_open", sa.Boolean(), nullable=False),
        sa.Column("flow_run_id", sa.Text()),
        sa.Column("fingerprint", sa.Text()),
        sa.Column("budget", sa.Double()),
        sa.Column("allocated", sa.Double()),
        sa.Column("expected_shortfall", sa.Double()),
        sa.Column("worst_case_loss", sa.Double()),
        sa.Column("expected_loss", sa.Double()),
        sa.Column("moving_cost", sa.Double()),
        sa.Column("gap", sa.Double()),
        sa.Column("budget_price", sa.Double()),
        sa.Column("radius_price", sa.Double()),
        sa.Column("worst_case_attained", sa.Boolean()),
        sa.Column("timings", sa.JSON()),
        sa.Column("warnings", sa.JSON()),
        sa.Column("error", sa.Text()),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("runs_by_period", "runs", ["problem", "period", "id"])
    op.create_index("runs_by_status", "runs", ["problem", "status", "id"])
    op.create_table(
        "trust_states",
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("period", sa.Date(), nullable=False),
        sa.Column("periods", sa.Integer(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.PrimaryKeyConstraint("problem", "period"),
    )
    op.create_table(
        "allocations",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("allocation", sa.Double(), nullable=False),
        sa.Column("expected_shortfall", sa.Double(), nullable=False),
        sa.Column("expected_surplus", sa.Double(), nullable=False),
        sa.Column("shortfall_chance", sa.Double(), nullable=False),
        sa.Column("q05", sa.Double(), nullable=False),
        sa.Column("q25", sa.Double(), nullable=False),
        sa.Column("median", sa.Double(), nullable=False),
        sa.Column("q75", sa.Double(), nullable=False),
        sa.Column("q95", sa.Double(), nullable=False),
        sa.Column("worst_case_raised", sa.Double(), nullable=False),
        sa.Column("worst_case_lowered", sa.Double(), nullable=False),
        sa.Column("holdings", sa.Double()),
        sa.Column("carried_from", sa.Date()),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("run_id", "region"),
    )
    op.create_table(
        "backtest_scores",
        sa.Column("backtest_id", ID, nullable=False),
        sa.Column("strategy", sa.Text(), nullable=False),
        sa.Column("period", sa.Date(), nullable=False),
        sa.Column("loss", sa.Double(), nullable=False),
        sa.Column("avoidable_loss", sa.Double(), nullable=False),
        sa.Column("unmet", sa.Double(), nullable=False),
        sa.Column("surplus", sa.Double(), nullable=False),
        sa.Column("regions", sa.Integer(), nullable=False),
        sa.Column("inside_50", sa.Integer(), nullable=False),
        sa.Column("inside_90", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["backtest_id"], ["backtests.id"]),
        sa.PrimaryKeyConstraint("backtest_id", "strategy", "period"),
    )
    op.create_table(
        "backtest_summaries",
        sa.Column("backtest_id", ID, nullable=False),
        sa.Column("strategy", sa.Text(), nullable=False),
        sa.Column("periods", sa.Integer(), nullable=False),
        sa.Column("loss", sa.Double(), nullable=False),
        sa.Column("avoidable_loss", sa.Double(), nullable=False),
        sa.Column("unmet", sa.Double(), nullable=False),
        sa.Column("surplus", sa.Double(), nullable=False),
        sa.Column("coverage_50", sa.Double(), nullable=False),
        sa.Column("coverage_90", sa.Double(), nullable=False),
        sa.Column("gaps_filled", sa.Double(), nullable=False),
        sa.Column("difference", sa.Double(), nullable=False),
        sa.Column("difference_low", sa.Double()),
        sa.Column("difference_high", sa.Double()),
        sa.ForeignKeyConstraint(["backtest_id"], ["backtests.id"]),
        sa.PrimaryKeyConstraint("backtest_id", "strategy"),
    )
    op.create_table(
        "current_runs",
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("period", sa.Date(), nullable=False),
        sa.Column("run_id", ID, nullable=False),
        sa.Column("locked_at", INSTANT),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("problem", "period"),
    )
    op.create_table(
        "reference_distributions",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("scenarios", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("run_id", "region"),
    )
    op.create_table(
        "scores",
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("period", sa.Date(), nullable=False),
        sa.Column("run_id", ID, nullable=False),
        sa.Column("loss", sa.Double(), nullable=False),
        sa.Column("avoidable_loss", sa.Double(), nullable=False),
        sa.Column("unmet", sa.Double(), nullable=False),
        sa.Column("surplus", sa.Double(), nullable=False),
        sa.Column("regions", sa.Integer(), nullable=False),
        sa.Column("inside_50", sa.Integer(), nullable=False),
        sa.Column("inside_90", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("problem", "period"),
    )
    op.create_table(
        "trust",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("trust", sa.Double(), nullable=False),
        sa.Column("q05", sa.Double(), nullable=False),
        sa.Column("median", sa.Double(), nullable=False),
        sa.Column("q95", sa.Double(), nullable=False),
        sa.Column("implausible", sa.Boolean(), nullable=False),
        sa.Column("error", sa.Double()),
        sa.Column("bias", sa.Double()),
        sa.Column("coverage", sa.Double()),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("run_id", "region", "source"),
    )
    op.execute(
        """
        CREATE VIEW current_plan AS
        SELECT c.problem, c.period, a.region, a.allocation, c.run_id, c.locked_at
        FROM current_runs c JOIN allocations a ON a.run_id = c.run_id
        """
    )


def _create_input_table(table: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        sa.Column("id", ID, nullable=False),
        sa.Column("problem", sa.Text(), nullable=False),
        sa.Column("period", sa.Date(), nullable=False),
        *columns,
        sa.Column(
            "received_at", INSTANT, server_default=sa.func.current_timestamp(), nullable=False
        ),
        sa.Column("import_id", ID),
        sa.Column("taken_in", ID),
        sa.Column("withdrawn_in", ID),
        sa.Column("fault", sa.Text()),
        sa.ForeignKeyConstraint(["problem"], ["problems.name"]),
        sa.PrimaryKeyConstraint("id"),
        *_checks(table),
        sqlite_autoincrement=True,
    )
    op.create_index(f"{table}_by_period", table, ["problem", "period"])
    for index, condition in (("waiting", "taken_in IS NULL"), ("set_aside", "fault IS NOT NULL")):
        where = sa.text(condition)
        op.create_index(
            f"{table}_{index}", table, ["problem", "id"], sqlite_where=where, postgresql_where=where
        )
    if _on_sqlite():
        # SQLite checks foreign keys only for the connections that ask it to.
        op.execute(
            f"""
            CREATE TRIGGER {table}_problem_exists BEFORE INSERT ON {table}
            WHEN NOT EXISTS (SELECT 1 FROM problems WHERE name = NEW.problem)
            BEGIN SELECT RAISE(ABORT, 'no such problem: run mrdro apply first'); END
            """
        )


def _on_sqlite() -> bool:
    return op.get_bind().dialect.name == "sqlite"


def _checks(table: str) -> list[sa.CheckConstraint]:
    """The ranges also keep out NaN, infinity, and the text that SQLite lets into any column."""
    checks = {"period_is_a_date": _moment("period", with_time=False)}
    checks["received_at_is_a_time"] = _moment("received_at")
    if table == "forecasts":
        checks |= {
            "source_is_a_name": _name("source"),
            "region_is_a_name": _name("region"),
            "mean_is_a_number": "mean BETWEEN -1e15 AND 1e15",
            "sd_is_not_negative": "sd BETWEEN 0 AND 1e15",
            "sd_has_a_mean": "sd IS NULL OR mean IS NOT NULL",
            "has_a_forecast": "mean IS NOT NULL OR quantiles IS NOT NULL OR samples IS NOT NULL",
            "issued_at_is_a_time": _moment("issued_at"),
        }
    elif table == "observations":
        checks |= {
            "region_is_a_name": _name("region"),
            "value_is_not_negative": "value BETWEEN 0 AND 1e15",
            "reported_at_is_a_time": _moment("reported_at"),
        }
    else:
        checks["budget_is_not_negative"] = "budget BETWEEN 0 AND 1e15"
    return [sa.CheckConstraint(check, name=f"{table}_{name}") for name, check in checks.items()]


def _name(column: str) -> str:
    is_text = f" AND typeof({column}) = 'text'" if _on_sqlite() else ""
    return f"length({column}) BETWEEN 1 AND 200{is_text}"


def _moment(column: str, with_time: bool = True) -> str:
    check = f"{column} BETWEEN '1900-01-01' AND '2999-12-31'"
    if _on_sqlite():
        day = f"substr({column}, 1, 10)" if with_time else column
        check += f" AND {day} IS date({day}, '+0 days')"
        if with_time:
            check += f" AND datetime({column}) IS NOT NULL AND substr({column}, 12, 2) < '24'"
            check += f" AND (length({column}) = 10 OR substr({column}, 11) GLOB '[ T][0-2]?:*')"
    return f"{column} IS NULL OR ({check})"
