"""Find out which problems have input that no run has seen.

The watcher decides from this whether to start a run. A notification only tells it to look, so a
lost notification loses no work.
"""

from collections import Counter
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs import is_waiting

_WAITING = sa.union_all(
    *(
        sa.select(table.c.problem, sa.func.count()).where(is_waiting(table)).group_by("problem")
        for table in (*t.INPUTS.values(), *t.OLD.values())
    )
)


class Backlog(NamedTuple):
    """How far a problem's runs are behind its inputs."""

    revision: int
    checked_revision: int
    checked_at: datetime | None
    retry_at: datetime | None
    paused_at: datetime | None
    waiting: int  # rows and edits, written by SQL, that no run has checked yet

    @property
    def has_new_input(self) -> bool:
        return self.waiting > 0 or self.revision > self.checked_revision


@reads
def backlogs(connection: sa.Connection) -> dict[str, Backlog]:
    """Return every problem's backlog, by name. This is cheap enough to call every second."""
    waiting = Counter[str]()
    for problem, count in connection.execute(_WAITING):
        waiting[problem] += count
    columns = t.problems.c[("name", *Backlog._fields[:-1])]
    return {
        name: Backlog._make([*rest, waiting[name]])
        for name, *rest in connection.execute(sa.select(*columns))
    }
