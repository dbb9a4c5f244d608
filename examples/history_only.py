"""Plan a week of ambulance shifts from past demand alone, with no forecasts.

The built-in sources find the weekly pattern by themselves.
"""

import numpy as np
import pandas as pd
import plotly.express as px

import mrdro

WEEK = np.array([0.9, 0.85, 0.85, 0.9, 1.1, 1.4, 1.2])  # Monday to Sunday

random = np.random.default_rng(5)
days = pd.date_range("2026-01-05", periods=56, name="date")
usual = np.outer(WEEK[days.day_of_week], [300, 120])
history = pd.DataFrame(random.poisson(usual), days, ["city", "suburbs"])  # or a path to a file

problem = mrdro.Problem(
    name="ambulances",
    unit="shifts",
    regions=["city", "suburbs"],
    budget=650,
    unmet_cost=5,
    overserve_cost=1,
    whole_units=True,
    periods_ahead=7,
)
coming = pd.date_range("2026-03-02", periods=7)
results = [mrdro.run(problem, observations=history, period=day.date()) for day in coming]
plans = pd.DataFrame([result.plan["allocation"] for result in results], coming)
print(plans)

shown = pd.concat({"needed": history.tail(21), "planned": plans}).stack()
shown = shown.rename_axis(["what", "day", "region"]).reset_index(name="shifts")
figure = px.line(shown, "day", "shifts", color="region", line_dash="what", template="simple_white")
figure.write_html("history_only.html")
print("The picture is in history_only.html.")
