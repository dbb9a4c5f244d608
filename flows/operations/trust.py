"""Report how far each source is trusted, by region or on average."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from statistics import fmean
from typing import Any

from db.database import Database
from db.inputs.history import open_periods
from db.inputs.intake import up_to_date
from db.queries.plans import Record, last_forecast_period, read_trust
from db.queries.run_inputs import read_inputs
from db.results.current_plans import current_run
from mrdro.errors import InputError
from mrdro.pipeline import update_trust
from mrdro.results.columns import records, trust_columns


def trust_for_period(
    database: Database, name: str, period: date | None
) -> tuple[date, list[Record]]:
    """Return a period and its trust, with a row for each region and source.

    If `period` has a plan, this is the trust that the plan used. Otherwise trust is learned from
    the inputs as they are now. The default period is the earliest open one, or else the last that
    has a forecast.
    """
    if period and (current := current_run(database, name, period)):
        return period, read_trust(database, current.run_id)
    stored = up_to_date(database, name)
    period = period or next(iter(open_periods(database, stored.problem)), None)
    if not (period := period or last_forecast_period(database, name)):
        raise InputError(f'Problem "{name}" has no forecasts. Run `mrdro import forecasts FILE`.')
    inputs = read_inputs(database, stored.problem, period, stored.revision)
    if not (rows := records(**trust_columns(update_trust(inputs)))):
        raise InputError(f"No source has a forecast for {period}. Name another with --period.")
    return period, rows


def source_means(rows: Iterable[Mapping[str, Any]]) -> list[Record]:
    """Average each source's trust and track record over its regions, most trusted source first."""
    by_source = defaultdict(list)
    for row in rows:
        by_source[row["source"]].append(row)
    means = [
        {
            "source": source,
            "regions": len(own),
            "implausible_regions": sum(row["implausible"] for row in own),
            **{key: _mean(own, key) for key in ("trust", "error", "bias", "coverage")},
        }
        for source, own in by_source.items()
    ]
    return sorted(means, key=lambda row: (-row["trust"], row["source"]))


def _mean(rows: Iterable[Mapping[str, Any]], key: str) -> float | None:
    known = [row[key] for row in rows if row[key] is not None]
    return fmean(known) if known else None
