"""Let a problem be paused, and have the triggers see rows that logical replication changes."""

from importlib import import_module

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

first = import_module("mrdro_db.migrations.versions.0001_first_tables")


def upgrade() -> None:
    op.add_column("problems", sa.Column("paused_at", first.INSTANT))
    always_fire_triggers()


def always_fire_triggers() -> None:
    """By default, PostgreSQL skips triggers under `session_replication_role = replica`."""
    if first._on_sqlite():
        return
    ours = """
        SELECT relname, tgname FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
        WHERE relname IN ('forecasts', 'observations', 'budgets', 'holdings')
        AND tgfoid::regproc::text = relname || '_edited' AND pg_table_is_visible(tgrelid)"""
    for table, trigger in op.get_bind().exec_driver_sql(ours).all():
        op.execute(f"ALTER TABLE {table} ENABLE ALWAYS TRIGGER {trigger}")
