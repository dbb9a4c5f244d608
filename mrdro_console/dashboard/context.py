"""What all requests share: the database, snapshots of it, and the ways to change it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request

from mrdro.errors import InputError, MrdroError
from mrdro.problem import Problem
from mrdro.results.rows import PeriodPlan
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.access import Access
from mrdro_console.dashboard.replanner import Replanner
from mrdro_console.dashboard.solve_queue import SolveQueue
from mrdro_db.database import Database, Store
from mrdro_db.inputs import StoredProblem, load_problem, problem_names
from mrdro_db.queries.plans import current_plan_run, latest_plans, why_no_plan
from mrdro_db.queries.runs import PublishedRun, StoredRun, read_run
from mrdro_db.read_only import NoDatabaseYet
from mrdro_db.results.current_plans import default_period
from mrdro_flows.operations.edits import Edit, Preview, preview_edit, save_edit

T = TypeVar("T")


class NotFound(MrdroError):
    """The URL names a problem, plan, run or other thing that does not exist."""


class NoPlanYet(NotFound):
    """The problem has no plan yet. The API answers 404, but a page says what to do next."""


@dataclass(frozen=True)
class Snapshot:
    """One problem, read within one transaction.

    All the figures on a page therefore agree, even if a run publishes while the page is being
    built.
    """

    store: Store
    stored: StoredProblem
    prefect_ui: str | None

    @property
    def problem(self) -> Problem:
        return self.stored.problem

    @property
    def about(self) -> dict[str, Any]:
        """The fields of `AboutProblem`, with which most responses begin."""
        return self.problem.model_dump(include={"unit", "timezone"}) | {
            "problem": self.problem.name
        }

    def run(self, number: int) -> StoredRun:
        with _input_error_as_not_found():
            return read_run(self.store, number, self.problem.name)

    def plan(self, period: date | None, number: int | None = None) -> PublishedRun:
        """Return the published run `number`, or without a number the current run of `period`.

        With neither, use the earliest open period that has a plan, or else the latest.
        """
        if number is not None:
            run = self.run(number)
            if not isinstance(run, PublishedRun) or period not in (None, run.period):
                raise NotFound(f"Run {number} published no plan for {period or run.period}.")
            return run
        if not (period := period or default_period(self.store, self.problem)):
            advice = why_no_plan(self.store, self.problem)
            raise NoPlanYet(f'Problem "{self.problem.name}" has no plan yet. {advice}')
        with _input_error_as_not_found():
            return current_plan_run(self.store, self.problem, period)

    def any_plan(self, period: date | None, number: int | None = None) -> PeriodPlan:
        """Return the same as `plan`, or failing that the replayed plan."""
        try:
            return self.plan(period, number)
        except NotFound:
            for plan in latest_plans(self.store, self.problem, 1, period or date.max):
                if number is None and period in (None, plan.period):
                    return plan
            raise

    def region(self, text: str, retired: Collection[str] = ()) -> str:
        """Return the region that has this name or label. It may also be one of `retired`."""
        with _input_error_as_not_found():
            return text if text in retired else self.problem.find_region(text)

    def label(self, region: str) -> str:
        return self.problem.labels.get(region, region)


class Context:
    """The objects that live as long as the application. A route asks for it as `AppContext`."""

    def __init__(
        self,
        database: Database,
        access: Access,
        prefect_ui: str | None,
        root: str,
        replanner: Replanner | None,
    ) -> None:
        self.reader, self.writer, self.access = access.database, database, access
        self.prefect_ui, self.root, self.replanner = prefect_ui, root, replanner
        self.solve_queue = SolveQueue()

    @contextmanager
    def snapshot(self, name: str) -> Iterator[Snapshot]:
        with self.reader.transaction(write=False) as store:
            with _input_error_as_not_found():
                stored = load_problem(store, name)
            yield Snapshot(store, stored, self.prefect_ui)

    @contextmanager
    def changing(self, name: str) -> Iterator[Database]:
        """Yield the database in which to change a problem, and then have that planned again."""
        with self.snapshot(name):  # it must exist
            pass
        yield self.writer
        self.plan_again(name)

    def plan_again(self, name: str) -> None:
        if self.replanner:  # else the service's watcher sees the change
            self.replanner.request(name)

    def save(self, name: str, edit: Callable[[Store], T]) -> T:
        with self.changing(name) as database:
            return save_edit(database, name, edit)

    def preview(self, name: str, edit: Edit, first: date) -> Preview:
        with self.snapshot(name):  # it must exist
            pass
        return self.solve_queue.solve(
            object(), lambda: preview_edit(self.writer, name, edit, first, limits.WHAT_IF_SECONDS)
        )

    def problem_names(self) -> list[str]:
        try:
            return problem_names(self.reader)
        except NoDatabaseYet:
            return []


@contextmanager
def _input_error_as_not_found() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise NotFound(str(error)) from None


async def _context(request: Request) -> Context:
    return request.app.state.context


AppContext = Annotated[Context, Depends(_context)]
