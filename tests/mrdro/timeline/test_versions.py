from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np

from mrdro.timeline.versions import ForecastVersions, Reports, row_in_force
from tests.mrdro.histories import problem_of


def test_the_rule_for_a_few_rows_is_the_rule_for_arrays():
    random, problem = np.random.default_rng(0), problem_of(timezone="Asia/Tokyo")
    start = datetime(2024, 1, 1, tzinfo=UTC)
    for count in random.integers(1, 6, 300):
        stated, came = (
            [start + timedelta(hours=9 * int(n)) for n in each]
            for each in random.integers(6, size=(2, count))
        )
        stated = [moment if random.random() < 0.6 else None for moment in stated]
        came, values, blank = sorted(came), list(range(count)), [None] * count
        cell = {"region": ["r0"] * count, "received_at": came}

        def winner(**columns):
            rows = zip(*columns.values(), strict=True)
            rows = [SimpleNamespace(**dict(zip(columns, row, strict=True))) for row in rows]
            return row_in_force(rows, problem.zone).value

        seen = cell | {"value": values, "reported_at": stated}
        assert Reports.from_columns(problem, seen).demand(1) == winner(**seen)
        said = cell | {"source": ["a"] * count, "mean": values, "issued_at": stated}
        said |= dict.fromkeys(("sd", "quantiles", "samples"), blank)
        latest = ForecastVersions.from_columns(problem, said).latest()
        assert latest.mean == winner(**said, value=values)
