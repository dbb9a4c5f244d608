"""The change to Prefect's server rests on a statement of Prefect's, which a release may alter."""

import sys

import pytest

from tests.processes import run

WRITE_DURING_A_TRANSACTION = """
import asyncio, sqlite3
import mrdro_flows.service.prefect_server
from prefect.server.database import provide_database_interface

async def main():
    database = provide_database_interface()
    async with database.session_context(begin_transaction=True) as session:
        await session.connection()
        try:
            sqlite3.connect("prefect.db", timeout=0).execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            print(error)
    await (await database.engine()).dispose()

asyncio.run(main())
"""


@pytest.mark.slow
def test_prefects_transactions_take_the_write_lock_when_they_begin(tmp_path):
    home = {"PREFECT_HOME": str(tmp_path)}
    done = run(tmp_path, home, sys.executable, "-c", WRITE_DURING_A_TRANSACTION)
    assert done.stdout.strip() == "database is locked", done.stderr
