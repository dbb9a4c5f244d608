"""The paper's case: two forecasters, each biased in its own way in each region."""

from datetime import date, timedelta

import numpy as np

from mrdro_console.demo.season import Season

DAYS = 50
REGIONS = ("north", "central", "south")
# Each forecast is demand times this, with 5% noise.
BIAS = {"drone": (1.1, 0.6, 1.1), "satellite": (0.7, 1.2, 0.3)}

PROBLEM = """\
name = "wildfire"
unit = "crews"
regions = ["north", "central", "south"]
budget = 450             # to share out in each period
unmet_cost = 5000        # for each crew that a region lacks
overserve_cost = 1000    # for each crew that stands idle
whole_units = true

# More to try. Run `mrdro apply problem.toml` after a change.
# min_allocation = { south = 120 }
# move_cost = 200                  # for each crew that a region gains or gives up
# ambiguity = "wasserstein-inf"    # with the next line, a safety margin of 5 crews
# radius = 5
# schedule = "0 6 * * *"
# timezone = "America/Los_Angeles"
"""


def paper_season(today: date) -> Season:
    """Return the days up to today, which has forecasts but is not yet observed."""
    random = np.random.default_rng(7)
    days = [today - timedelta(back) for back in range(DAYS, -1, -1)]
    forecasts, observations = [], []
    for day in days:
        for k, region in enumerate(REGIONS):
            demand, cell = int(random.integers(100, 201)), {"region": region, "period": day}
            if day < today:
                observations.append(cell | {"value": demand})
            for source, bias in BIAS.items():
                mean = demand * bias[k] * random.normal(1, 0.05)
                spread = {"mean": round(mean, 1), "sd": round(0.05 * mean, 1)}
                forecasts.append({"source": source} | cell | spread)
    return Season(
        f"{DAYS} days of wildfire crew demand and two biased forecasters.",
        PROBLEM,
        {"forecasts": forecasts, "observations": observations},
    )
