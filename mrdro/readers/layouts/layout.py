"""The role of each column in a table."""

from dataclasses import dataclass, field

from mrdro.readers.cells.statistic import Form, Statistic


@dataclass(frozen=True)
class ValueColumn:
    """A column of numbers, with whatever its name says about them.

    In a table with a column for each region, source or period, that field holds the header's text.
    """

    column: int
    statistic: Statistic | None = None  # None unless the header names the statistic
    region: str | None = None
    source: str | None = None
    period: str | None = None


@dataclass
class Layout:
    """The role of each column in one table. Columns are given by position."""

    labels: dict[str, int]  # standard name → column, for the columns read as text
    value_columns: list[ValueColumn] = field(default_factory=list)
    value: int | None = None  # the column called "value", or by one of its aliases
    history: int | None = None  # a column of past demand, beside forecasts
    period_parts: list[int] = field(default_factory=list)  # a year, or a year and a month
    distributions: list[int] = field(default_factory=list)  # with cells such as N(100, 25)
    where: dict[int, list[str]] = field(default_factory=dict)  # column → values that --where keeps
    targets: list[int] = field(default_factory=list)  # columns that say what is forecast
    unused: list[int] = field(default_factory=list)
    source: str | None = None  # of the whole table, if neither a column nor the header gives it
    region: str | None = None  # likewise

    @property
    def is_long(self) -> bool:
        """Whether each row says which statistic its value is, as in a table of quantiles."""
        return bool(self.labels.keys() & {"quantile", "sample", "output_type", "statistic"})

    @property
    def text_columns(self) -> list[int]:
        others = [*self.period_parts, *self.distributions, *self.where, *self.targets]
        return [*self.labels.values(), *others]

    @property
    def has_spread_in_cells(self) -> bool:
        """Whether a column holds a whole distribution in each cell, such as a list of samples."""
        return bool(self.distributions or self.labels.keys() & {"quantiles", "samples"})

    def columns_of(self, forms: set[Form]) -> list[int]:
        """Return the value columns whose names give one of these forms."""
        return [a.column for a in self.value_columns if a.statistic and a.statistic.form in forms]

    def in_header(self, key: str) -> list[str]:
        """Return each value column's "region", "source" or "period", or [] if they have none."""
        return [text for each in self.value_columns if (text := getattr(each, key))]
