"""Keep the forecasts that plug-ins make, and record which problems have had any of the user's."""

from importlib import import_module

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

first = import_module("mrdro_db.migrations.versions.0001_first_tables")


def upgrade() -> None:
    number = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "made_forecasts",
        sa.Column("id", number, primary_key=True),
        sa.Column("problem", sa.Text(), sa.ForeignKey("problems.name"), nullable=False),
        sa.Column("revision", number, nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("source", "maker", "given")),
        *(sa.Column(name, sa.Date(), nullable=False) for name in ("origin", "period")),
        sa.Column("ahead", sa.Integer(), nullable=False),
        sa.Column("issued_at", first.INSTANT, nullable=False),
        sa.Column("columns", sa.JSON(), nullable=False),
    )
    op.create_index("made_forecasts_by_period", "made_forecasts", ["problem", "period"])
    op.add_column(
        "problems",
        sa.Column("had_forecasts", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
    # The table of forecasts may be empty just now, or dropped, but every run so far needed some.
    for table in ("forecasts", "old_forecasts", "runs"):
        if sa.inspect(op.get_bind()).has_table(table):
            op.execute(
                "UPDATE problems SET had_forecasts = TRUE "
                f"WHERE EXISTS (SELECT 1 FROM {table} WHERE problem = problems.name)"
            )
