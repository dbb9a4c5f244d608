"""Keep the old versions of input rows that others update or delete, and record pruned runs.

Triggers copy a row that runs may have seen into `old_TABLE`, and leave the changed row waiting,
like a new one. They stand aside for mrdro's own writes (see `db.triggers`).
"""

from importlib import import_module
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

first = import_module("db.migrations.versions.0001_first_tables")

_NUMBER: Any = sa.Double()
_TEXT = sa.Text()
OWN_COLUMNS: dict[str, dict[str, Any]] = {
    "forecasts": {
        "source": _TEXT,
        "region": _TEXT,
        "mean": _NUMBER,
        "sd": _NUMBER,
        "quantiles": _TEXT,
        "samples": _TEXT,
        "issued_at": first.INSTANT,
    },
    "observations": {"region": _TEXT, "value": _NUMBER, "reported_at": first.INSTANT},
    "budgets": {"budget": _NUMBER},
    "holdings": {"region": _TEXT, "value": _NUMBER},
}


def upgrade() -> None:
    op.add_column("problems", sa.Column("closed_before", sa.Date()))
    op.add_column("feeds", sa.Column("announced_at", first.INSTANT))
    op.add_column("runs", sa.Column("pruned_at", first.INSTANT))
    op.create_table("own_writes", sa.Column("id", sa.Integer(), primary_key=True))
    inspector = sa.inspect(op.get_bind())
    for table in OWN_COLUMNS:
        _create_old_table(table)
        # A table that someone has replaced with their own is left for `mrdro repair`.
        indexes = inspector.get_indexes(table) if inspector.has_table(table) else []
        if any(index["name"] == f"{table}_waiting" for index in indexes):
            _watch(table)


def create_again(table: str) -> None:
    """Create an input table as the migrations up to this one leave it, for `mrdro repair`."""
    if table == "holdings":
        import_module("db.migrations.versions.0002_risk_and_orders")._create_holdings()
    else:
        required = ("source", "region", "value", "budget")
        columns = OWN_COLUMNS[table].items()
        first._create_input_table(
            table, *(sa.Column(name, kind, nullable=name not in required) for name, kind in columns)
        )
    if table == "forecasts":
        op.create_index("forecasts_by_source", "forecasts", ["problem", "source", "period"])
    _watch(table)


def _watch(table: str) -> None:
    """Create an input table's triggers, and the view of what each run saw of it."""
    (_create_sqlite_triggers if first._on_sqlite() else _create_postgres_triggers)(table)
    _create_view(table)


def _columns(table: str) -> dict[str, Any]:
    return {
        "id": first.ID,
        "problem": _TEXT,
        "period": sa.Date(),
        **OWN_COLUMNS[table],
        "received_at": first.INSTANT,
        "import_id": first.ID,
        "taken_in": first.ID,
        "withdrawn_in": first.ID,
        "fault": _TEXT,
    }


def _names(table: str, of: str = "") -> str:
    return ", ".join(of + name for name in _columns(table))


def _create_old_table(table: str) -> None:
    op.create_table(
        f"old_{table}",
        *(sa.Column(name, kind) for name, kind in _columns(table).items()),
        sa.Column("replaced_at", first.INSTANT, server_default=sa.func.current_timestamp()),
        sa.Column("replaced_in", first.ID),
    )
    op.create_index(f"old_{table}_by_period", f"old_{table}", ["problem", "period", "id"])
    waiting = sa.text("replaced_in IS NULL")
    op.create_index(
        f"old_{table}_waiting",
        f"old_{table}",
        ["problem", "id"],
        sqlite_where=waiting,
        postgresql_where=waiting,
    )


def _keep(table: str, row: str, rows: str = "") -> str:
    """Return the statement that keeps the version `row`, if any run may have seen it."""
    return f"""
        INSERT INTO old_{table} ({_names(table)}) SELECT {_names(table, f"{row}.")}
        {rows or "WHERE true"} AND {row}.taken_in IS NOT NULL AND {row}.fault IS NULL;"""


def _mark_waiting(table: str, changed: bool = False) -> str:
    """Return the statement that leaves the row NEW waiting. A changed row has arrived again."""
    arrival = """, received_at = CASE WHEN NEW.received_at = OLD.received_at
        THEN CURRENT_TIMESTAMP ELSE NEW.received_at END"""
    return f"""
        UPDATE {table} SET taken_in = NULL, fault = NULL{arrival if changed else ""}
        WHERE id = NEW.id;"""


def _create_sqlite_triggers(table: str) -> None:
    def create(name: str, event: str, condition: str, statements: str) -> None:
        op.execute(
            f"""
            CREATE TRIGGER {table}_{name} {event} ON {table}
            WHEN {condition} AND NOT EXISTS (SELECT 1 FROM own_writes)
            BEGIN INSERT INTO own_writes VALUES (1); {statements} DELETE FROM own_writes; END
            """
        )

    differs = f"({_names(table, 'OLD.')}) IS NOT ({_names(table, 'NEW.')})"
    create("updated", "AFTER UPDATE", differs, _keep(table, "OLD") + _mark_waiting(table, True))
    create("deleted", "AFTER DELETE", "true", _keep(table, "OLD"))
    create("copied", "AFTER INSERT", "NEW.taken_in IS NOT NULL", _mark_waiting(table))
    # REPLACE deletes the row in its way without a trigger, so that row is kept beforehand. If it
    # stays after all, as with INSERT OR IGNORE, intake finds it unchanged.
    in_the_way = _keep(table, table, f"FROM {table} WHERE id = NEW.id") + _mark_waiting(table)
    create("replaced", "BEFORE INSERT", "NEW.id <> -1", in_the_way)
    create("renumbered", "BEFORE UPDATE OF id", "NEW.id <> OLD.id", in_the_way)
    op.execute(
        f"""
        CREATE TRIGGER {table}_problem_still_exists BEFORE UPDATE OF problem ON {table}
        WHEN NOT EXISTS (SELECT 1 FROM problems WHERE name = NEW.problem)
        BEGIN SELECT RAISE(ABORT, 'no such problem: run mrdro apply first'); END
        """
    )


def _create_postgres_triggers(table: str) -> None:
    schema = op.get_bind().scalar(sa.text("SELECT quote_ident(current_schema())"))
    # SECURITY DEFINER, so that a writer needs no rights on the table of old versions.
    op.execute(
        f"""
        CREATE OR REPLACE FUNCTION {table}_edited() RETURNS trigger LANGUAGE plpgsql
        SECURITY DEFINER SET search_path = {schema}, pg_temp AS $$
        BEGIN
            PERFORM set_config('mrdro.own_writes', 'on', true);
            CASE TG_OP
                WHEN 'UPDATE' THEN {_keep(table, "OLD")} {_mark_waiting(table, True)}
                WHEN 'DELETE' THEN {_keep(table, "OLD")}
                WHEN 'INSERT' THEN {_mark_waiting(table)}
                ELSE {_keep(table, table, f"FROM {table} WHERE true")}
            END CASE;
            PERFORM set_config('mrdro.own_writes', 'off', true);
            RETURN NULL;
        END $$
        """
    )
    op.execute(f"REVOKE ALL ON FUNCTION {table}_edited() FROM PUBLIC")
    differs = f"({_names(table, 'OLD.')}) IS DISTINCT FROM ({_names(table, 'NEW.')})"
    for name, event, each, condition in (
        ("updated", "AFTER UPDATE", "ROW", differs),
        ("deleted", "AFTER DELETE", "ROW", "true"),
        ("copied", "AFTER INSERT", "ROW", "NEW.taken_in IS NOT NULL"),
        ("truncated", "BEFORE TRUNCATE", "STATEMENT", "true"),
    ):
        op.execute(
            f"""
            CREATE TRIGGER {table}_{name} {event} ON {table} FOR EACH {each}
            WHEN ({condition} AND current_setting('mrdro.own_writes', true) IS DISTINCT FROM 'on')
            EXECUTE FUNCTION {table}_edited()
            """
        )


def _create_view(table: str) -> None:
    shown = ", ".join(f"i.{name}" for name in [*_columns(table)][:-3])
    periods = "<" if table == "observations" else "<="
    seen = f"""
        ON i.problem = r.problem AND i.period {periods} r.period
        WHERE i.fault IS NULL AND i.taken_in <= r.revision
        AND (i.withdrawn_in IS NULL OR i.withdrawn_in > r.revision)"""
    op.execute(
        f"""
        CREATE VIEW run_{table} AS
        SELECT r.id AS run_id, {shown} FROM runs r JOIN {table} i {seen}
        UNION ALL
        SELECT r.id, {shown} FROM runs r JOIN old_{table} i {seen}
        AND (i.replaced_in IS NULL OR i.replaced_in > r.revision)
        """
    )
