"""Record an import in the activity log, with the values that it changed."""

from datetime import date

import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro_db.activity import Change, log_activity
from mrdro_db.results.figures import figures_in_force

# An import that changes more is logged by its number alone, which leads to its rows.
MAX_PERIODS, MAX_VALUES = 31, 50_000


class ImportLog:
    """Keeps the figures that stood in each period, from just before an import adds to it."""

    def __init__(self, connection: sa.Connection, problem: Problem, kind: str) -> None:
        self._connection, self._problem, self._kind = connection, problem, kind
        self._before: dict[date, dict[str, float]] = {}
        self.periods = set[date]()

    def will_change(self, period: date) -> None:
        self.periods.add(period)
        count = len(self.periods)
        is_large = count > MAX_PERIODS or count * len(self._problem.regions) > MAX_VALUES
        if self._kind == "forecasts" or is_large:
            self._before.clear()
        elif period not in self._before:
            self._before[period] = self._figures(period)

    def write(self, detail: str) -> None:
        labels = self._problem.labels
        changes = [
            Change(what=labels.get(key, key), period=period, before=old.get(key), after=value)
            for period, old in sorted(self._before.items())
            for key, value in self._figures(period).items()
            if value != old.get(key)
        ]
        only = min(self.periods) if len(self.periods) == 1 else None
        log_activity(self._connection, self._problem.name, self._kind, detail, only, changes)

    def _figures(self, period: date) -> dict[str, float]:
        return figures_in_force(self._connection, self._problem, self._kind, period)
