"""A small problem, and plain SQL to fill it as another system would."""

from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from mrdro import Problem
from mrdro_db.changes.apply import apply_problem

REGIONS = ("east", "north", "south")


def day(number):
    return date(2024, 1, 1) + timedelta(number)


def apply(database, **settings):
    base = {"name": "fire", "regions": REGIONS, "budget": 330, "unmet_cost": 5, "overserve_cost": 1}
    problem = Problem.from_settings(base | settings)
    apply_problem(database, problem)
    return problem


def sql(database, statement, *rows):
    with database.transaction(write=True) as connection:
        result = connection.execute(sa.text(statement), list(rows) or None)
        return result.all() if result.returns_rows else None


def insert(database, table, *rows, problem="fire"):
    rows = [row | {"problem": problem, "period": str(row["period"])} for row in rows]
    names = list(rows[0])
    values = ", ".join(f":{name}" for name in names)
    sql(database, f"INSERT INTO {table} ({', '.join(names)}) VALUES ({values})", *rows)


def demand(number, regions=REGIONS):
    values = np.random.default_rng(number).uniform(80, 140, len(regions)).round()
    return dict(zip(regions, values.tolist(), strict=True))


def forecast(database, number, regions=REGIONS, problem="fire"):
    """The drone is close, and the satellite runs high."""
    noise = np.random.default_rng([1, number])
    rows = [
        {"source": source, "region": region, "period": day(number), "sd": 10.0}
        | {"mean": round(value * bias + noise.normal(0, 4), 2)}
        for source, bias in (("drone", 1.0), ("satellite", 1.4))
        for region, value in demand(number, regions).items()
    ]
    insert(database, "forecasts", *rows, problem=problem)


def observe(database, number, regions=REGIONS, problem="fire"):
    rows = [
        {"region": region, "period": day(number), "value": value}
        for region, value in demand(number, regions).items()
    ]
    insert(database, "observations", *rows, problem=problem)


def fill(database, observed, regions=REGIONS, problem="fire"):
    """This many observed periods, then one that is open."""
    for number in range(observed):
        forecast(database, number, regions, problem)
        observe(database, number, regions, problem)
    forecast(database, observed, regions, problem)


def current_plan(database, number, problem="fire"):
    query = "SELECT region, allocation FROM current_plan WHERE problem = :name AND period = :day"
    return dict(sorted(sql(database, query, {"name": problem, "day": str(day(number))})))
