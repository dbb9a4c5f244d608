"""Write a report as one HTML file, which needs no script and no network."""

from collections.abc import Iterable
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined

from mrdro.formatting import amount, chance
from mrdro.results.rows import Model
from mrdro_console.dashboard import formatting
from mrdro_console.report.content import Report

_ROWS_ON_TWO_PAGES = 68  # below the opening answers, on A4 or US Letter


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
    def of_gaps(cls, rows: Iterable[Model], low: str, high: str, supply: str) -> "Scale":
        """Return one axis that is wide enough for every row's range of demand less its supply.

        `low`, `high` and `supply` name the columns that hold those figures.
        """
        return cls.spanning(
            getattr(row, end) - getattr(row, supply) for row in rows for end in (low, high)
        )

    def at(self, value: float) -> float:
        """Return a value's place. A margin of 2% at each end keeps marks there from being cut."""
        return round(2 + 96 * (value - self.low) / (self.high - self.low or 1), 2)


_templates = Environment(
    loader=PackageLoader("mrdro_console.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals["Scale"] = Scale
_templates.filters |= {
    "amount": amount,
    "estimate": formatting.estimate,
    "demand": formatting.demand,
    "shortfall": formatting.shortfall,
    "chance": chance,
    "number": formatting.number,
    "mark_commands": formatting.mark_commands,
}


def as_html(report: Report) -> bytes:
    template = _templates.get_template("report.html")
    return template.render(report=report, printed=_printed(report)).encode()


def _printed(report: Report) -> dict[str, int]:
    """Return how many items of each list to print, so that the report fits on two pages.

    The regions get the room that the other lists leave. A sentence takes about two rows of a table.
    """
    printed = {
        "moves": min(len(report.moves), 12),
        "periods": min(len(report.outlook), 7),
        "overrides": min(len(report.overrides), 4),
        "notes": min(len(report.notes), 5),
    }
    sentences = printed["overrides"] + printed["notes"] + len(report.cautions)
    headings = sum(count > 0 for count in printed.values())
    taken = printed["moves"] + printed["periods"] + 2 * sentences + 3 * headings
    return printed | {"regions": _ROWS_ON_TWO_PAGES - taken}
