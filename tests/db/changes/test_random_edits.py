"""After any inserts, updates, deletes and withdrawals, a plan is that of a clean database.

The expected rows are kept here in Python, and the clean problem gets them by plain INSERT.
"""

import random

import pytest

from mrdro_db.changes.withdrawals import withdraw_rows
from mrdro_db.queries.backlog import backlogs
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests.conftest import opened
from tests.season import REGIONS, apply, day, insert, sql

PERIODS, STEPS = 7, 45
VALUE = {"forecasts": "mean", "observations": "value", "budgets": "budget", "holdings": "value"}


class Editor:
    """Makes random changes to a database, and the same ones to `rows`: table → id → row."""

    def __init__(self, database, seed):
        self.database, self.random, self.last_id = database, random.Random(seed), 0
        self.rows = {table: {} for table in VALUE}

    def number(self, table):
        return float(self.random.randint(*((250, 400) if table == "budgets" else (70, 150))))

    def add(self, table, **given):
        pick = self.random.choice
        row = {"period": day(self.random.randrange(PERIODS + (table != "observations")))}
        row |= {VALUE[table]: self.number(table)}
        if table != "budgets":
            row["region"] = pick(REGIONS)
        if table == "forecasts":
            row |= {"source": pick(["drone", "satellite"]), "sd": 10.0}
            row["issued_at"] = f"2023-12-{pick([1, 2, 3]):02} 00:00:00+00:00"
        self.last_id += 1
        self.rows[table][self.last_id] = row | given
        insert(self.database, table, row | given | {"id": self.last_id})

    def change(self):
        table = self.random.choice([*VALUE, "forecasts", "observations"])
        rows, value = self.rows[table], VALUE[table]
        action = self.random.choice(["add", "update", "move", "upsert", "delete", "withdraw"])
        if action == "add" or not rows:
            return self.add(table)
        number = self.random.choice([*rows])
        row = rows[number]
        undated = row.get("source") == "undated"
        if action == "update" or undated:
            row[value] = self.number(table)
            return self.sql(f"UPDATE {table} SET {value} = {row[value]} WHERE id = {number}")
        if action == "move":
            row["period"] = day(self.random.randrange(PERIODS))
            return self.sql(f"UPDATE {table} SET period = '{row['period']}' WHERE id = {number}")
        if action == "upsert":
            row[value] = self.number(table)
            return self.upsert(table, row | {"id": number, "problem": "fire"})
        del rows[number]
        if action == "withdraw":
            return withdraw_rows(self.database, "fire", table, [number], "")
        return self.sql(f"DELETE FROM {table} WHERE id = {number}")

    def upsert(self, table, row):
        values = ", ".join(f"'{each}'" for each in row.values())
        into = f"INTO {table} ({', '.join(row)}) VALUES ({values})"
        value = VALUE[table]
        if self.database.file and self.random.random() < 0.5:
            self.sql(f"REPLACE {into}")
        else:
            self.sql(f"INSERT {into} ON CONFLICT (id) DO UPDATE SET {value} = excluded.{value}")

    def sql(self, statement):
        sql(self.database, statement.replace(":", r"\:"))


def results(database, run):
    """Return a run's radius, and its trust, reference and plan as flat lists of numbers."""
    queries = [
        "SELECT radius, budget FROM runs WHERE id = :run",
        "SELECT trust FROM trust WHERE run_id = :run ORDER BY region, source",
        "SELECT q05, median, q95, allocation FROM allocations WHERE run_id = :run ORDER BY region",
    ]
    return [cell for query in queries for row in sql(database, query, {"run": run}) for cell in row]


def plan_cleanly(clean, name, rows, period):
    apply(clean, name=name)
    for table, by_id in rows.items():
        for _, row in sorted(by_id.items()):
            insert(clean, table, row, problem=name)
    [result] = plan_problem(clean, name, period)
    return results(clean, result.run)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_plans_follow_random_edits_and_earlier_runs_verify(database, seed, tmp_path):
    apply(database)
    editor = Editor(database, seed if database.file else seed + 100)
    for number in range(PERIODS + 1):
        for region in REGIONS:
            for source in ("drone", "satellite"):
                editor.add("forecasts", source=source, region=region, period=day(number))
            if number < PERIODS - 1:
                editor.add("observations", region=region, period=day(number))
    # An undated source, whose demand no edit below touches. Its later changes are hindsight.
    for number in range(-3, 0):
        for region in REGIONS:
            cell = {"region": region, "period": day(number)}
            editor.add("forecasts", source="undated", issued_at=None, **cell)
            editor.add("observations", **cell)
    as_first_given = {
        number: dict(row)
        for number, row in editor.rows["forecasts"].items()
        if row["source"] == "undated"
    }
    untouched = {
        number: editor.rows["observations"].pop(number)
        for number, row in [*editor.rows["observations"].items()]
        if row["period"] < day(0)
    }
    plan_problem(database, "fire")

    compared = 0
    with opened(f"sqlite:///{tmp_path}/clean.db") as clean:
        for step in range(STEPS):
            editor.change()
            if editor.random.random() < 0.25 or step == STEPS - 1:
                outcomes = plan_problem(database, "fire")
                assert not backlogs(database)["fire"].has_new_input
                rows = editor.rows | {"forecasts": editor.rows["forecasts"] | as_first_given}
                rows["observations"] = rows["observations"] | untouched
                last = outcomes[-1]
                expected = plan_cleanly(clean, f"clean{step}", rows, last.period)
                assert results(database, last.run) == pytest.approx(expected), step
                compared += 1
    assert compared > 5
    for (run,) in sql(database, "SELECT id FROM runs"):
        check = recompute(database, read_run(database, run))
        assert check.same_inputs and check.same_plan, run
