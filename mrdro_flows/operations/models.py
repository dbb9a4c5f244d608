"""The pydantic models that several operations return, ready to print or to send as JSON."""

from datetime import date, datetime
from typing import Literal
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict

from mrdro.problem import Problem
from mrdro_db.queries.plans import Record

RunStatus = Literal["running", "published", "failed", "died"]


class Model(BaseModel):
    """An immutable result. The docstrings of its fields become their descriptions in OpenAPI."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class AboutProblem(Model):
    problem: str
    unit: str
    """The unit of demand, allocations and budgets. Losses are in the unit of the costs."""
    timezone: str
    """The problem's time zone. The times given here are in UTC all the same."""


class Notice(Model):
    code: str
    message: str


class Run(Model):
    """A summary of one run. Its figures are null unless it published a plan."""

    id: int
    period: date
    status: RunStatus
    current: bool
    """Whether this run is the current plan of its period."""
    locked_at: datetime | None
    started_at: datetime
    finished_at: datetime | None
    seconds: float | None
    """How long it took. Null while it runs, and if it died, since its end is unknown."""
    budget: float | None
    allocated: float | None
    expected_shortfall: float | None
    expected_loss: float | None
    worst_case_loss: float | None
    moving_cost: float | None
    """The cost of the moves, which is included in both losses."""
    gap: float | None
    """How far the worst-case loss may be above the optimum, as a share of itself."""
    budget_price: float | None
    """The loss that one more unit of budget would save."""
    radius_price: float | None
    """The loss that one more unit of radius would add."""
    warnings: list[Notice]
    error: str | None
    flow_run_id: str | None
    """Null for a run made without Prefect."""
    prefect_url: str | None
    radius: float | None
    """The radius that the plan used. At 0, `worst_case_loss` is only the expected loss."""
    radius_note: str | None
    """Where the radius came from, and whether it moved the plan."""
    total_q05: float | None
    """Total demand falls from `total_q05` to `total_q95` nine times in ten."""
    total_median: float | None
    total_q90: float | None
    total_q95: float | None
    over_budget_chance: float | None
    """The chance that total demand exceeds the budget."""
    override_cost: float | None
    """The expected loss that the overrides add. Null if there are none."""
    min_share_cost: float | None
    """The expected loss that the fair share adds. Null if the problem has none."""
    method_version: int | None


def summarise_run(record: Record, prefect_ui: str | None = None) -> Run:
    """Turn a row of `runs` into a `Run`, with a link to Prefect if `prefect_ui` is its URL."""
    timed = record["finished_at"] and record["status"] != "died"
    flow_run, link = record["flow_run_id"], None
    if flow_run and prefect_ui:
        link = f"{prefect_ui}/runs/flow-run/{quote(flow_run, safe='')}"
    return Run(
        **record | {"warnings": record["warnings"] or []},
        seconds=(record["finished_at"] - record["started_at"]).total_seconds() if timed else None,
        prefect_url=link,
    )


def problem_fields(problem: Problem) -> Record:
    """Return the fields of `AboutProblem`, with which most results begin."""
    return {"problem": problem.name, "unit": problem.unit, "timezone": problem.timezone}
