"""Bring a database up to this version's tables. A released migration is never edited.

Alembic is slow to import and seldom needed, so it is imported inside the functions that use it.
"""

import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from mrdro_db.errors import DatabaseError

if TYPE_CHECKING:
    from alembic.config import Config

HEAD = "0007"
_ADVISORY_LOCK = 0x6D7264726F


def version_of(connection: sa.Connection) -> str | None:
    """Return the database's format version, or None if it has no tables of ours yet."""
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def upgrade(connection: sa.Connection, name: str) -> None:
    """Run the migrations that the database lacks. `name` is how an error refers to it."""
    from alembic import command

    if connection.dialect.name == "postgresql":  # several processes may start at once
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
    refuse_unknown(name, version_of(connection))
    command.upgrade(alembic_config(connection), HEAD)


def refuse_unknown(name: str, version: str | None) -> None:
    """Raise an error if the database has a format that none of our migrations made."""
    from alembic.script import ScriptDirectory

    known = ScriptDirectory.from_config(alembic_config()).walk_revisions()
    if version is not None and version not in {script.revision for script in known}:
        raise DatabaseError(
            f"The database {name} has format {version}, from a newer mrdro or another program; "
            f"this one knows up to {HEAD}. Upgrade mrdro, or name another one. It is untouched."
        )


def alembic_config(connection: sa.Connection | None = None) -> "Config":
    from alembic.config import Config

    load_released_scripts()
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config


def load_released_scripts() -> None:
    """Let the released migrations find each other by the names that they had when released.

    They are never edited, and this package was then called `db`. Only their own full names are
    registered, so a user's module of that name is unaffected.
    """
    for script in ("0001_first_tables", "0002_risk_and_orders"):
        module = import_module(f"{__name__}.versions.{script}")
        sys.modules[f"db.migrations.versions.{script}"] = module
