"""Tell whether the database can still be written.

A database that cannot be written cannot record that either. So this looks at a SQLite file's disk,
and remembers the last trial write of this process: under `mrdro serve`, the dashboard's own.
"""

from pathlib import Path

import sqlalchemy as sa

from mrdro_db import tables as t
from mrdro_db.database import Database
from mrdro_db.disk import is_nearly_full
from mrdro_db.errors import DatabaseError

_failed_trials: dict[sa.URL, str] = {}


def storage_fault(url: sa.URL) -> str | None:
    """Return why the database at `url` cannot take a run's results, or None if it seems able to."""
    if url.drivername == "sqlite" and is_nearly_full(Path(url.database or "")):
        return f"The disk of {url.database} is full, so no plan can be stored. Free some space."
    return _failed_trials.get(url)


def try_writing(database: Database) -> None:
    """Write a row and delete it, and remember whether that worked. A busy database is no fault."""
    try:
        with database.transaction(write=True) as connection:
            connection.execute(t.own_writes.insert())
            connection.execute(t.own_writes.delete())
    except DatabaseError as error:
        if not error.transient:
            _failed_trials[database.url] = f"No plan can be stored. {error}"
    else:
        _failed_trials.pop(database.url, None)
