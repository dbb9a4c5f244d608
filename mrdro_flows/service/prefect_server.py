"""Run Prefect's command line, so that its server's writes to SQLite wait for each other.

Most of its transactions read before they write, and SQLite fails such a one if another commits in
between. Prefect then tries again after 2, 4 or 8 seconds, and meanwhile starts no other run. With
many problems, most of the time went to that.
"""

import runpy
from typing import Any

import sqlalchemy as sa


@sa.event.listens_for(sa.Engine, "before_cursor_execute", retval=True)
def _take_the_write_lock_first(
    connection: Any, cursor: Any, statement: str, parameters: Any, *_: Any
) -> tuple[str, Any]:
    return "BEGIN IMMEDIATE" if statement == "BEGIN DEFERRED" else statement, parameters


if __name__ == "__main__":
    runpy.run_module("prefect", run_name="__main__")
