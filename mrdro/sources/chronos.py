"""Amazon's pretrained Chronos models, as a forecaster. It needs the extra `chronos`."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from mrdro.errors import InputError
from mrdro.sources.forecaster import quantile_rows
from mrdro.timeline.calendar import DATES_FOR_WEEKDAYS, calendar_of

# Every Chronos model was trained on these levels.
LEVELS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
_REGIONS_AT_ONCE = 64


def forecast(
    observations: pd.DataFrame,
    periods: list[pd.Timestamp],
    model: str = "amazon/chronos-2",
    context: int = 512,
) -> pd.DataFrame:
    """Forecast from the last `context` periods. `model` is a name on the model hub, or a folder."""
    pipeline = _load(model)
    import torch

    table = observations.pivot(index="period", columns="region", values="value")
    days = [each.date() for each in table.index]
    calendar = calendar_of(tuple(days[-DATES_FOR_WEEKDAYS:]))
    # The model counts steps and knows no dates, so a period without observations must stay a gap.
    table.index = pd.Index([*(-calendar.periods_between(day, days[-1]) for day in days[:-1]), 0])
    table = table.groupby(level=0).last().reindex(range(max(table.index[0], 1 - context), 1))
    table = table.dropna(axis="columns", how="all")
    steps = [calendar.periods_between(days[-1], each.date()) for each in periods]
    series = [torch.tensor(table[region].to_numpy(np.float32)) for region in table]
    predicted = [
        each.numpy().reshape(-1, len(LEVELS))[np.array(steps) - 1]
        for start in range(0, len(series), _REGIONS_AT_ONCE)
        for each in pipeline.predict_quantiles(
            series[start : start + _REGIONS_AT_ONCE],
            prediction_length=max(steps),
            quantile_levels=LEVELS,
        )[0]
    ]
    return quantile_rows(list(table.columns), periods, LEVELS, np.sort(predicted).clip(0))


@lru_cache(maxsize=1)
def _load(model: str) -> Any:
    try:
        from chronos import BaseChronosPipeline
    except ImportError:
        raise InputError(
            'Chronos is not installed. Install the extra: pip install ".[chronos]"'
        ) from None
    return BaseChronosPipeline.from_pretrained(model, device_map="cpu")
