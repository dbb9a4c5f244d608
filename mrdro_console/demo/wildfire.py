"""The demo's simulated fire season: twelve made-up districts, and five forecasters.

As in real seasons, demand for crews persists from day to day, is skewed, and rises together in
neighbouring districts. The seed was chosen for a season that is typical in those ways, and tight
today.
"""

from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from mrdro.arrays import Floats
from mrdro_console.demo.season import Season


class District(NamedTuple):
    label: str
    latitude: float
    longitude: float
    crews: int  # its usual demand, and what it holds on the first day


DISTRICTS = {
    "ALD": District("Alder Creek", 41.7, -123.3, 14),
    "BAS": District("Basalt Flats", 41.5, -121.2, 9),
    "CED": District("Cedar Ridge", 40.8, -122.5, 18),
    "DRY": District("Dry Lake", 40.5, -120.6, 8),
    "ELK": District("Elk Valley", 39.8, -123.1, 12),
    "FOX": District("Fox Canyon", 39.6, -121.0, 16),
    "GRA": District("Granite Pass", 38.6, -120.2, 13),
    "HAW": District("Hawk Hills", 38.5, -122.4, 10),
    "IRO": District("Iron Mountain", 37.5, -119.6, 15),
    "JUN": District("Juniper Mesa", 36.3, -118.6, 11),
    "KES": District("Kestrel Coast", 36.2, -121.4, 8),
    "LAU": District("Laurel Springs", 34.8, -119.6, 17),
}
SEED = 6106
PAST_DAYS, OPEN_DAYS = 75, 5  # today is the first open day
PERSISTENCE = 0.96  # the correlation of log demand from one day to the next
VOLATILITY = 1.0  # its standard deviation
REACH = 1.8  # the distance, in degrees, over which its correlation falls to 1/e
FAILURE_DAY = 40  # from this day, the satellite's forecasts are erratic

PROBLEM = """\
# A simulated fire season. The districts, their demand and the forecasts are all made up.
name = "wildfire"
unit = "crews"
regions = [{regions}]
budget = 420             # to share out in each period
unmet_cost = 5000        # for each crew that a district lacks
overserve_cost = 1000    # for each crew that stands idle
move_cost = 600          # for each crew that a district gains or gives up
move_periods = 3         # a move is expected to pay off for this many days
whole_units = true
radius = "learned"       # from how far past losses exceeded what was expected

# More to try. Run `mrdro apply problem.toml` after a change.
# min_share = 0.8        # in a shortage, each district gets most of a proportional share
# min_allocation = {{ KES = 10 }}
# schedule = "0 6 * * *"
# timezone = "America/Los_Angeles"

[region]
{districts}
"""


def fire_season(today: date) -> Season:
    """Return the season up to today, with forecasts for the next days. Only its dates vary."""
    random = np.random.default_rng(SEED)
    days = [today + timedelta(offset) for offset in range(-PAST_DAYS, OPEN_DAYS)]
    demand = _demand(random, len(days))
    observations = [
        {"region": region, "period": day, "value": round(value)}
        for day, values in zip(days[:PAST_DAYS], demand.tolist(), strict=False)
        for region, value in zip(DISTRICTS, values, strict=True)
    ]
    holdings = [
        {"region": region, "period": days[0], "value": district.crews}
        for region, district in DISTRICTS.items()
    ]
    return Season(
        f"{PAST_DAYS} days of a fire season in {len(DISTRICTS)} made-up districts, with five "
        f"forecasters. One of them, the satellite, has been faulty since {days[FAILURE_DAY]}.",
        _problem_file(),
        {
            "forecasts": _forecast_rows(random, days, demand),
            "observations": observations,
            "holdings": holdings,
        },
    )


def _problem_file() -> str:
    return PROBLEM.format(
        regions=", ".join(f'"{region}"' for region in DISTRICTS),
        districts="\n".join(
            f'{region} = {{ label = "{label}", latitude = {latitude}, longitude = {longitude} }}'
            for region, (label, latitude, longitude, _) in DISTRICTS.items()
        ),
    )


def _demand(random: np.random.Generator, days: int) -> Floats:
    """Return demand as (days, districts). Its log is an AR(1) process with correlated shocks."""
    places = np.array([(each.latitude, each.longitude) for each in DISTRICTS.values()])
    correlation = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / REACH)
    level = random.standard_normal((days, len(places))) @ np.linalg.cholesky(correlation).T
    for day in range(1, days):
        level[day] = PERSISTENCE * level[day - 1] + np.sqrt(1 - PERSISTENCE**2) * level[day]
    return np.array([each.crews for each in DISTRICTS.values()]) * np.exp(VOLATILITY * level)


def _forecast_rows(
    random: np.random.Generator, days: list[date], demand: Floats
) -> list[dict[str, Any]]:
    """Return what each source said every evening, up to yesterday, about the next days."""
    rows = []
    for first in range(1, PAST_DAYS + 1):
        issued_at = datetime.combine(days[first - 1], time(18), UTC)
        for lead, day in enumerate(days[first : first + OPEN_DAYS]):
            for source, (means, spread) in _forecasts(random, demand, first, lead).items():
                rows += [
                    {"source": source, "region": region, "period": day, "issued_at": issued_at}
                    | {"mean": round(mean, 1), "sd": round(0.5 + spread * mean, 1)}
                    for region, mean in zip(DISTRICTS, means.tolist(), strict=True)
                ]
    return rows


def _forecasts(
    random: np.random.Generator, demand: Floats, first: int, lead: int
) -> dict[str, tuple[Floats, float]]:
    """Return each source's means for `lead` days after day `first`, and its relative spread."""
    truth, vagueness = demand[first + lead], np.sqrt(1 + lead / 2)
    in_north = np.array([each.latitude > 39 for each in DISTRICTS.values()])

    def seen_with(error: float | Floats) -> Floats:
        shocks = 0.8 * random.standard_normal(len(truth)) + 0.6 * random.standard_normal()
        return truth * np.exp(vagueness * error * shocks)

    sources = {
        # The sharpest of all, until it fails.
        "satellite": (seen_with(0.08 if first < FAILURE_DAY else 0.8), 0.08),
        # Unbiased, and honest about its error.
        "weather model": (seen_with(0.2), 0.2),
        # Good where they patrol, and guessing in the south.
        "rangers": (seen_with(np.where(in_north, 0.1, 0.45)), 0.15),
        # Asks for more than is needed, and is too sure of it.
        "dispatch": (1.35 * seen_with(0.15), 0.07),
        # Always a step behind.
        "same as yesterday": (demand[first - 1], 0.25),
    }
    return {name: (means, spread * vagueness) for name, (means, spread) in sources.items()}
