"""Record each plan's candidate forecasts, its note on first reports, and any unknown spreads."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("runs", sa.Column("candidates", sa.JSON))
    op.add_column("runs", sa.Column("report_note", sa.Text))
    op.add_column("allocations", sa.Column("spread_unknown", sa.Boolean))
