"""Check the rows of an import against what is known, since a misread table is often still valid.

Tables have the columns that the readers give them. pandas is slow to import, so it is loaded only
once it is needed.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mrdro.anomalies import FEWEST_PERIODS, far_outside
from mrdro.formatting import amount, counted, listed

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 20_000  # of each table, the latest. A misreading shows in those as well as in all.
_KEY = ["region", "period"]
_OTHER_SCALE = 4.0  # times the other sources. Honest forecasters seldom differ by so much.
_FEWEST_EQUAL = 3  # fewer may be equal by chance


def latest_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return as many of the latest rows as the checks look at."""
    if len(rows) <= MAX_ROWS:
        return rows
    ranks, _ = rows["period"].factorize(sort=True)
    return rows.iloc[np.sort(np.argsort(ranks, kind="stable")[-MAX_ROWS:])]


def check_forecasts(
    new: pd.DataFrame, observed: pd.DataFrame | None, known: pd.DataFrame | None = None
) -> list[str]:
    """Compare new forecasts with each other, with observed demand, and with the `known` ones."""
    import pandas as pd

    together = new = _centres(new)
    observed = _standing(new[:0] if observed is None else observed)
    if known is not None:
        together = pd.concat([_centres(known), new]).drop_duplicates(["source", *_KEY], keep="last")
    # One wild forecast is screened out later. A misreading moves them all.
    typical = new.groupby(["source", "region"], as_index=False)[["value"]].median()
    return [
        *_equal_to_demand(new, observed),
        *_on_another_scale(together, set(new["source"])),
        *_far_from_history(typical, observed),
    ]


def check_observations(
    new: pd.DataFrame, known: pd.DataFrame, forecasts: pd.DataFrame, allocated: pd.DataFrame
) -> list[str]:
    """Compare new observations with the `known` ones, the forecasts, and each plan's allocation."""
    import pandas as pd

    new, known = _standing(new), _standing(known)
    together = _standing(pd.concat([known, new]))
    forecasts = _centres(forecasts)
    return [
        *_equal_to_demand(forecasts[forecasts["period"].isin(new["period"])], together),
        *_far_from_history(new, known),
        *_equal_to_allocation(together[together["region"].isin(new["region"])], allocated),
    ]


def _standing(observations: pd.DataFrame) -> pd.DataFrame:
    rows = latest_rows(observations).drop_duplicates(_KEY, keep="last")
    return rows[[*_KEY, "value"]].astype({"region": object, "period": object, "value": float})


def _centres(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return each forecast's centre as its `value`: the mean, or else the middle number."""

    def middle(text: str) -> float:
        numbers = json.loads(text)
        return float(np.median(list(numbers.values()) if isinstance(numbers, dict) else numbers))

    rows = latest_rows(forecasts).drop_duplicates(["source", *_KEY], keep="last")
    texts = rows["quantiles"].astype("str").fillna(rows["samples"].astype("str"))
    medians = texts.str.extract(r'"0\.5": ?(-?\d[-+.e\d]*)', expand=False).astype(float)
    values = rows["mean"].astype(float).fillna(medians)
    values = values.fillna(texts[values.isna()].map(middle, na_action="ignore").astype(float))
    return rows[["source", *_KEY]].astype(object).assign(value=values)


def _equal_to_demand(forecasts: pd.DataFrame, observed: pd.DataFrame) -> Iterator[str]:
    pairs = forecasts.merge(observed[observed["value"] > 0], on=_KEY, suffixes=("", "_observed"))
    for source, rows in pairs.groupby("source"):
        equal = rows["value"][np.isclose(rows["value"], rows["value_observed"])]
        if equal.nunique() >= _FEWEST_EQUAL and len(equal) >= 0.8 * len(rows):
            yield (
                f'Source "{source}" equals the observed demand in {len(equal):,} of '
                f"{counted(len(rows), 'forecast')}. If one table is a copy of the other, take it "
                "back, or the source will earn trust that it does not deserve."
            )


def _on_another_scale(forecasts: pd.DataFrame, new_sources: set[str]) -> Iterator[str]:
    rows = forecasts[forecasts["value"] > 0]
    logs = rows["value"].transform("log")
    alike = logs.groupby([rows["region"], rows["period"]])
    count = alike.transform("size")
    # The median of two lies halfway between them.
    gaps = (logs - alike.transform("median")) * np.where(count == 2, 2, 1)
    for source, gap in gaps[count > 1].groupby(rows["source"]).median().items():
        if source in new_sources and abs(gap) >= np.log(_OTHER_SCALE):
            yield (
                f'Source "{source}" is about {np.exp(abs(gap)):,.0f} times '
                f"{'higher' if gap > 0 else 'lower'} than the others. Check that it forecasts the "
                "same thing, in the same unit."
            )


def _far_from_history(rows: pd.DataFrame, observed: pd.DataFrame) -> Iterator[str]:
    history = observed.groupby("region")["value"].agg(["min", "max", "count"])
    rows = rows.join(history[history["count"] >= FEWEST_PERIODS], on="region", how="inner")
    if rows.empty:
        return
    far = rows[far_outside(*rows[["value", "min", "max"]].to_numpy(float).T)]
    if len(far):
        first = far.iloc[0]
        whose = f'source "{first["source"]}"' if "source" in far else str(first["period"])
        yield (
            f"Values for {listed(list(far['region'].unique()))} are far from past demand. For "
            f"{first['region']}, {whose} has {amount(first['value'])}, and demand has been from "
            f"{amount(first['min'])} to {amount(first['max'])}. Check the column and its unit."
        )


def _equal_to_allocation(observed: pd.DataFrame, allocated: pd.DataFrame) -> Iterator[str]:
    """Warn where demand often equals the allocation and never passes it, as sales do."""
    pairs = observed.merge(allocated[allocated["allocation"] > 0].astype(object), on=_KEY)
    pairs = pairs.sort_values("period").groupby("region").tail(2 * FEWEST_PERIODS)
    excess = pairs["value"] - pairs["allocation"].astype(float)
    rounding = np.minimum(1, 0.05 * pairs["value"])  # of a fractional allocation, either way
    rows = pairs.assign(equal=excess.abs() < rounding, above=excess >= rounding).groupby("region")
    equal = rows["equal"].sum()
    capped = (equal >= _FEWEST_EQUAL) & (2 * equal >= rows.size()) & ~rows["above"].any()
    if capped.any():
        yield (
            f"In {listed(list(capped.index[capped]))}, observed demand keeps equalling the "
            "allocation. If these are sales that stopped when stock ran out, they teach the plan "
            "to stay short. Add the demand that was turned away, or leave those values empty."
        )
