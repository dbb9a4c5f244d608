"""How large a problem may be. Each limit is checked before the memory is spent."""

from mrdro.errors import InputError

MAX_REGIONS = 20_000
MAX_SOURCES = 1_000
MAX_REASON_LENGTH = 1000
MAX_NAME_LENGTH = 200
MAX_REGION_SCENARIOS = 4_000_000
# Every source's forecast for one period is held at every scenario's level.
MAX_FORECAST_CELLS = 50_000_000
# Far above any demand, and far enough below overflow that squares and sums stay finite.
MAX_VALUE = 1e15


def check_size(what: str, size: int, limit: int, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{what} is {size:,}, and the limit is {limit:,}. {remedy}")
