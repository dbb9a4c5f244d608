"""x"""

from db.database import Database
from db.queries.plans import Record
from db.queries.run_inputs import read_column, read_inputs
from mrdro.errors import InputError
from mrdro.pipeline import Inputs
from mrdro.problem import Problem


def problem_of(run: Record) -> Problem:
    if run["status"] != "published":
        raise InputError(f"Run {run['id']} has no plan: its status is {run['status']}.")
    return Problem.from_settings(run["settings"])


def inputs_of(database: Database, run: Record, problem: Problem) -> Inputs:
    holdings = read_column(database, problem, run["id"], "holdings")
    return read_inputs(
        database, problem, run["period"], run["revision"], holdings, from_scratch=True
    )
