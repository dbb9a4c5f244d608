"""`mrdro repair` and `prune`, which look after the database."""

from console.cli.options import existing_database
from console.cli.output import say
from db import repair as repairs
from mrdro.errors import counted


def repair() -> None:
    """Mend an input table that was dropped and made again, as pandas' if_exists="replace" does.

    The rows that it has now are kept. Those that it had before are lost, so the runs that used them
    no longer verify. To keep those, restore a backup instead.
    """
    database = existing_database()
    rows = repairs.repair(database)
    for table, count in rows.items():
        say(f"Repaired {table}. The next run takes in its {counted(count, 'row')}.")
    if rows and not database.file:
        say("Rights on a table go when it is dropped, so grant your writers theirs again.")
    if not rows:
        say("Every input table is in order.")
