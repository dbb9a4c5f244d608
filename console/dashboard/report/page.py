"""Write a report as one HTML file, which needs no script and no network."""

from collections.abc import Iterable
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined

from console.dashboard import formatting
from console.dashboard.report.content import Report
from db.queries.plans import Record
from mrdro.errors import amount
from mrdro.results import headline


@dataclass(frozen=True)
class Scale:
    """Places values along a picture, as percentages of its width."""

    low: float
    high: float

    @classmethod
    def spanning(cls, values: Iterable[float]) -> "Scale":
        """Return a scale that holds 0 and all these values."""
        ends = [0.0, *values]
        return cls(min(ends), max(ends))

    @classmethod
    def of_gaps(cls, rows: Iterable[Record], low: str, high: str, supply: str) -> "Scale":
        """Return a scale for demand minus supply in every row, given the keys of those columns."""
        return cls.spanning(row[end] - row[supply] for row in rows for end in (low, high))

    def at(self, value: float) -> float:
        """Return a value's place. A margin of 2% at each end keeps marks there from being cut."""
        return round(2 + 96 * (value - self.low) / (self.high - self.low or 1), 2)


_templates = Environment(
    loader=PackageLoader("console.dashboard.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals["Scale"] = Scale
_templates.filters |= {
    "amount": amount,
    "estimate": headline.rounded,
    "chance": headline.percent,
    "number": formatting.number,
    "mark_commands": formatting.mark_commands,
}


def as_html(report: Report) -> bytes:
    return _templates.get_template("report.html").render(report=report).encode()
