"""Bring a database up to this version's tables. A released migration is never edited."""

import sqlite3
from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from db.database import Database, DatabaseError

if TYPE_CHECKING:
    from alembic.config import Config

HEAD = "0001"
_ADVISORY_LOCK = 0x6D7264726F


def upgrade(database: Database) -> None:
    with database.begin(write=False) as connection:
        version = _version(connection)
    if version == HEAD:
        return
    from alembic import command  # slow to import, and seldom needed

    _refuse_unknown(database, version)
    if database.file:
        _use_write_ahead_log(database.file)
    with database.begin(write=True) as connection:
        if not database.file:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
        _refuse_unknown(database, _version(connection))
        command.upgrade(alembic_config(connection), HEAD)


def alembic_config(connection: sa.Connection | None = None) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config


def _version(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def _refuse_unknown(database: Database, version: str | None) -> None:
    from alembic.script import ScriptDirectory

    known = ScriptDirectory.from_config(alembic_config()).walk_revisions()
    if version is not None and version not in {script.revision for script in known}:
        raise DatabaseError(
            f"The database {database} has format {version}, from a newer mrdro or another program; "
            f"this one knows up to {HEAD}. Upgrade mrdro, or name another one. It is untouched."
        )


def _use_write_ahead_log(file: Path) -> None:
    """Readers then never block a run. The mode stays with the file."""
    connection = sqlite3.connect(file, timeout=60)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
    finally:
        connection.close()
