"""The paper's case: a drone and a satellite forecast the need for fire crews in three regions.

Each is biased in its own way in each region. mrdro learns whom to trust where.
"""

import numpy as np
import pandas as pd

import mrdro

REGIONS = ["north", "central", "south"]
BIAS = {"drone": [1.1, 0.6, 1.1], "satellite": [0.7, 1.2, 0.3]}  # forecast over demand

random = np.random.default_rng(7)
days = pd.date_range("2026-06-01", periods=51, name="period")
demand = pd.DataFrame(random.integers(100, 201, (51, 3)), days, pd.Index(REGIONS, name="region"))
means = {
    source: (demand * bias * random.normal(1, 0.05, demand.shape)).stack()
    for source, bias in BIAS.items()
}
forecasts = pd.concat(means, names=["source"]).to_frame("mean").eval("sd = 0.05 * mean")
observations = demand.iloc[:-1]  # the last day is the one to plan

problem = mrdro.Problem(
    name="wildfire",
    unit="crews",
    regions=REGIONS,
    budget=540,
    unmet_cost=5000,
    overserve_cost=1000,
    whole_units=True,
)
result = mrdro.run(problem, forecasts, observations)
print(result.headline)

result.plot_trust().write_html("wildfire.html")
print("The picture is in wildfire.html.")
