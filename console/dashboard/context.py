"""What every request shares: the store, read one snapshot at a time, and the solver."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fastapi import Depends, Request

from console.dashboard.errors import NotFound, NothingYet
from console.dashboard.solver import Solver
from db.database import Database, Store
from db.inputs.problems import StoredProblem, load_problem, problem_names
from db.queries.plans import Record, current_plan_run, read_run
from db.read_only import NoStoreYet, ReadOnlyDatabase
from db.results.current_plans import default_period
from mrdro.errors import InputError
from mrdro.problem import Problem


@dataclass(frozen=True)
class View:
    """One problem in one snapshot, so that a run that publishes meanwhile cannot tear a page."""

    store: Store
    stored: StoredProblem
    prefect_ui: str | None

    @property
    def problem(self) -> Problem:
        return self.stored.problem

    @property
    def about(self) -> dict[str, Any]:
        problem = self.problem
        return {"problem": problem.name, "unit": problem.unit, "timezone": problem.timezone}

    def run(self, number: int) -> Record:
        with _or_not_found():
            return read_run(self.store, number, self.problem.name)

    def plan(self, period: date | None, number: int | None = None) -> Record:
        """The run of this number, else the period's current one, else the default period's."""
        if number is not None:
            run = self.run(number)
            if run["status"] != "published" or period not in (None, run["period"]):
                raise NotFound(f"Run {number} published no plan for {period or run['period']}.")
            return run
        if not (period := period or default_period(self.store, self.problem)):
            raise NothingYet(
                f'Problem "{self.problem.name}" has no plan yet. Give it forecasts with '
                "`mrdro import forecasts FILE`, then make a plan with `mrdro run`."
            )
        with _or_not_found():
            return current_plan_run(self.store, self.problem, period)


class Site:
    def __init__(self, database: Database, prefect_ui: str | None) -> None:
        self.reader, self.prefect_ui, self.solver = ReadOnlyDatabase(database), prefect_ui, Solver()

    @contextmanager
    def view(self, name: str) -> Iterator[View]:
        with self.reader.transaction(write=False) as store:
            with _or_not_found():
                stored = load_problem(store, name)
            yield View(store, stored, self.prefect_ui)

    def names(self) -> list[str]:
        try:
            return problem_names(self.reader)
        except NoStoreYet:
            return []


@contextmanager
def _or_not_found() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise NotFound(str(error)) from None


async def _site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


TheSite = Annotated[Site, Depends(_site)]
