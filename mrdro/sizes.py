"""How large a problem or an import may be. Each limit is checked before the memory is spent."""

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

# The rest are the limits of an import.
MAX_FILE_BYTES = 2_000_000_000  # for Parquet and archives, unpacked too
MAX_ARCHIVE_INDEX_BYTES = 5_000_000  # a zip archive's list of files: some 30,000 names
MAX_PROBLEM_FILE_BYTES = 20_000_000
# A sheet is held whole, with its empty cells, so workbooks have limits of their own. The first
# also holds for a Parquet file in an archive, which is unpacked into memory.
MAX_WORKBOOK_BYTES = 200_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_ROWS = 15_000_000
# Counted over all the files of one import. One row of a wide table holds many numbers.
MAX_NUMBERS = 15_000_000
# The forecasts, observations or budgets that those numbers make.
MAX_INPUTS = 3_000_000
# Distinct names, dates or lists in one column. Text takes far more memory than numbers do.
MAX_DISTINCT = 1_000_000
MAX_COLUMNS = MAX_REGIONS + 100
MAX_LINE_LENGTH = 2_000_000

SPLIT_ADVICE = "Split it, and import the parts in turn."


def check_size(what: str, size: int, limit: int, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{what} is {size:,}, and the limit is {limit:,}. {remedy}")
