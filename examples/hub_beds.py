"""Share out hospital beds among states, from files in the layout of a forecast hub.

The script makes up the hub, in a temporary folder. A clone of a real one is read in the same way.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.stats import norm

import mrdro

STATES = {"06": "California", "36": "New York", "39": "Ohio", "48": "Texas"}
PEAKS = np.array([3000, 1800, 1100, 2600])
MODELS = {"team-careful": (1.0, 0.08), "team-eager": (1.3, 0.1), "team-vague": (0.9, 0.3)}
LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]


def make_hub(hub: Path) -> None:
    """Write a file of quantiles for each model and week, and admissions up to last week."""
    random = np.random.default_rng(3)
    weeks = pd.date_range("2025-10-04", periods=14, freq="7D").date
    truth = np.outer(np.linspace(0.2, 1, 14), PEAKS) * random.lognormal(0, 0.05, (14, 4))
    for model, (bias, noise) in MODELS.items():
        (folder := hub / "model-output" / model).mkdir(parents=True)
        for week, admissions in zip(weeks, truth, strict=True):
            medians = admissions * bias * random.lognormal(0, noise, 4)
            rows = [
                {"reference_date": week, "target": "wk inc flu hosp", "horizon": 0}
                | {"target_end_date": week, "location": state, "output_type": "quantile"}
                | {"output_type_id": level, "value": median * np.exp(noise * norm.ppf(level))}
                for state, median in zip(STATES, medians, strict=True)
                for level in LEVELS
            ]
            pd.DataFrame(rows).to_csv(folder / f"{week}-{model}.csv", index=False)
    seen = pd.DataFrame(truth.round(), weeks, list(STATES)).iloc[:-1].stack()
    seen.rename_axis(["date", "location"]).rename("value").to_csv(hub / "admissions.csv")


problem = mrdro.Problem(
    name="flu",
    unit="beds",
    regions=list(STATES),
    label=STATES,
    budget=9700,
    unmet_cost=5,
    overserve_cost=1,
    whole_units=True,
)
with TemporaryDirectory() as name:
    make_hub(hub := Path(name))
    result = mrdro.run(problem, hub / "model-output", hub / "admissions.csv", where={"horizon": 0})
print(result.headline)

result.plot().write_html("hub_beds.html")
print("The picture is in hub_beds.html.")
