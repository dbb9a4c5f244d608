"""Store what a plug-in has forecast, as a new revision of the problem's inputs."""

from collections.abc import Sequence

import sqlalchemy as sa

from mrdro.formatting import counted
from mrdro.timeline.made import Made
from mrdro_db.database import writes
from mrdro_db.inputs import load_problem, new_revision, update_problem
from mrdro_db.inputs.made import insert_made
from mrdro_db.results.cached_state import forget_from


@writes
def save_made(connection: sa.Connection, name: str, made: Sequence[Made], by_run: bool) -> None:
    """Store one plug-in's forecasts. The caller holds the problem's lock."""
    stored, periods = load_problem(connection, name, hold=True), {each.period for each in made}
    note = f"{made[0].source} forecast {counted(len(periods), 'period')}"
    revision = new_revision(connection, name, "forecast", note)
    insert_made(connection, stored.problem, revision, made)
    # Those that reach further were made for a backtest, and no plan uses them.
    if used := [each.period for each in made if each.ahead <= stored.problem.periods_ahead]:
        forget_from(connection, name, min(used))
    # A run's own work must not wake another. A backtest's must, if plans will use it.
    if stored.checked_revision == stored.revision and (by_run or not used):
        update_problem(connection, name, checked_revision=revision)
