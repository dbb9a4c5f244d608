"""Lock a period's plan, which the pages call approving it, and unlock it again."""

from datetime import date

from mrdro_db.database import Database
from mrdro_db.results import current_plans
from mrdro_flows.operations.overrides import one_line
from mrdro_flows.operations.published_run import restore_if_pruned


def lock_plan(
    database: Database, name: str, period: date, run: int | None, only_if_current: bool = False
) -> int:
    """Lock a period on `run`, or else on its current plan, and return that run.

    Raises:
        Conflict: `only_if_current` is set, and another run is the period's plan.
    """
    run = current_plans.lock(database, name, period, run, only_if_current)
    restore_if_pruned(database, run)
    return run


def unlock_plan(database: Database, name: str, period: date, reason: str) -> int:
    """Let a period follow its newest run again, and return that run."""
    run = current_plans.unlock(database, name, period, one_line(reason, "The reason"))
    restore_if_pruned(database, run)
    return run
