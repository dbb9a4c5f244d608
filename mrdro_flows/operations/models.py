"""What most results begin with, and the summary of a run that several of them hold."""

from urllib.parse import quote

from mrdro.problem import Problem
from mrdro.results.rows import Model
from mrdro_db.queries.runs import Run


class AboutProblem(Model):
    problem: str
    unit: str
    """The unit of demand, allocations and budgets. Losses are in the unit of the costs."""
    timezone: str
    """The problem's time zone. The times given here are in UTC all the same."""


def problem_fields(problem: Problem) -> dict[str, str]:
    """Return the fields of `AboutProblem`, with which most results begin."""
    return {"problem": problem.name, "unit": problem.unit, "timezone": problem.timezone}


def summarise_run(run: Run, prefect_ui: str | None) -> Run:
    """Return only a run's summary, with a link to Prefect if `prefect_ui` is its URL."""
    flow_run, link = run.flow_run_id, None
    if flow_run and prefect_ui:
        link = f"{prefect_ui}/runs/flow-run/{quote(flow_run, safe='')}"
    return Run(**vars(run) | {"prefect_url": link})
