"""Lay out a map of the regions and the moves between them, for a template to draw as SVG.

It has no base map, so it needs nothing from another host. The projection is equirectangular,
with true distances at the regions' middle latitude.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from mrdro.arrays import Floats
from mrdro.formatting import round_estimate
from mrdro.problem import Problem
from mrdro.results.rows import Move, RegionRow
from mrdro_console.dashboard.formatting import estimate, shortened, signed
from mrdro_flows.operations.allocations import net_moves

_WIDTH, _MAX_HEIGHT, _MARGIN = 420, 470, 30
_MAX_PLACES, _MAX_ARROWS, _MAX_LABELS, _MAX_LABEL_LENGTH = 2_000, 40, 16, 18
_FEW_PLACES = 60  # up to this many are drawn large
_LETTER_WIDTH, _LINE_HEIGHT = 6.8, 14
_KM_PER_DEGREE = 111.2

Point = tuple[float, float]


class Place(NamedTuple):
    x: float
    y: float
    region: str
    label: str
    shortfall_chance: float | None  # None if the spread of its demand is not known
    gain: float
    is_overridden: bool


class Arrow(NamedTuple):
    start: Point
    end: Point
    width: float
    move: Move


class Text(NamedTuple):
    """Text that is centred on a point."""

    x: float
    y: float
    text: str

    def overlaps(self, other: "Text") -> bool:
        reach = (len(self.text) + len(other.text)) * _LETTER_WIDTH / 2
        return abs(self.x - other.x) < reach and abs(self.y - other.y) < _LINE_HEIGHT


@dataclass(frozen=True)
class RegionMap:
    width: float
    height: float
    radius: float
    places: list[Place]
    """Most at risk first."""
    arrows: list[Arrow]
    amounts: list[Text]
    names: list[Text]
    scale_km: float
    scale_length: float

    @property
    def shows_gains(self) -> bool:
        return any(place.gain for place in self.places)


def region_map(
    problem: Problem, regions: Sequence[RegionRow], moves: Sequence[Move]
) -> RegionMap | None:
    """Return the map, or None unless at least two regions have different coordinates."""
    degrees = np.column_stack([problem.per_region("longitude"), problem.per_region("latitude")])
    known = {
        name: at
        for name, at in zip(problem.regions, degrees, strict=True)
        if not np.isnan(at).any()
    }
    rows = [row for row in regions if row.region in known][:_MAX_PLACES]
    if not rows or not (km := _project(np.array([known[row.region] for row in rows]))).any():
        return None
    extent = km.max(axis=0)
    per_km = 1 / (extent / (np.array([_WIDTH, _MAX_HEIGHT]) - 2 * _MARGIN)).max()
    corner = [(_WIDTH - extent[0] * per_km) / 2, _MARGIN]
    gains = net_moves(regions, moves)
    places = [
        Place(
            x,
            y,
            row.region,
            row.label,
            row.as_shown["shortfall_chance"],
            gains.get(row.region, 0),
            row.override is not None,
        )
        for (x, y), row in zip((km * per_km + corner).round(1).tolist(), rows, strict=True)
    ]
    few = len(places) <= _FEW_PLACES
    radius = 7 if few else 2.5
    arrows = list(_arrows(moves, places, radius))
    amounts = [_amount_on(arrow) for arrow in arrows] if len(arrows) <= _MAX_LABELS else []
    # Names keep clear of the symbols and arrowheads, unless there are too many of those.
    ends = [(place.x, place.y) for place in places] + [arrow.end for arrow in arrows]
    symbols = [Text(x, y, "••") for x, y in ends] if few else []
    named = sorted(places, key=lambda place: not place.is_overridden)
    scale_km = _round_down(_WIDTH / 4 / per_km)
    return RegionMap(
        width=_WIDTH,
        height=round(extent[1] * per_km + 2 * _MARGIN + _LINE_HEIGHT),
        radius=radius,
        places=places,
        arrows=arrows,
        amounts=amounts,
        names=_names(
            named[: _MAX_LABELS if few else 3],
            radius,
            amounts + symbols,
            len(places) <= _MAX_LABELS,
        ),
        scale_km=scale_km,
        scale_length=round(scale_km * per_km, 1),
    )


def _project(degrees: Floats) -> Floats:
    """Turn rows of (longitude, latitude) into kilometres east and south of the map's corner."""
    longitude, latitude = degrees.T
    if np.ptp(longitude % 360) < np.ptp(longitude) - 1e-6:  # the regions straddle the date line
        longitude = longitude % 360
    narrowing = math.cos(math.radians((latitude.min() + latitude.max()) / 2))
    east, south = (longitude - longitude.min()) * narrowing, latitude.max() - latitude
    return np.column_stack([east, south]) * _KM_PER_DEGREE


def _arrows(moves: Sequence[Move], places: list[Place], radius: float) -> Iterator[Arrow]:
    """Yield the largest moves between places on the map, stopping short of their symbols."""
    at: dict[str | None, complex] = {place.region: complex(place.x, place.y) for place in places}
    drawn = [move for move in moves if move.from_region in at and move.to_region in at]
    drawn = sorted(drawn, key=lambda move: -move.amount)[:_MAX_ARROWS]
    for move in drawn:
        start, end = at[move.from_region], at[move.to_region]
        if length := abs(end - start):
            gap = (end - start) * min((radius + 3) / length, 0.3)
            width = 1 + radius / 4 * move.amount / drawn[0].amount
            yield Arrow(_point(start + gap), _point(end - gap), round(width, 1), move)


def _point(at: complex) -> Point:
    return round(at.real, 1), round(at.imag, 1)


def _amount_on(arrow: Arrow) -> Text:
    middle = _point((complex(*arrow.start) + complex(*arrow.end)) / 2)
    return Text(*middle, estimate(arrow.move.amount))


def _names(places: list[Place], radius: float, taken: list[Text], every: bool) -> list[Text]:
    """Put each name above, below or beside its place, wherever it covers no other text.

    Where there is no such room, it is left out, unless `every` place is to have its name or this
    one is overridden.
    """
    names: list[Text] = []
    for place in places:
        text = shortened(place.label, _MAX_LABEL_LENGTH)
        text += f" {signed(round_estimate(place.gain))}" if place.gain else ""
        half, rise = len(text) * _LETTER_WIDTH / 2, radius + 9
        beside = half + radius + 3
        offsets = [(beside, 0), (-beside, 0), *product((0, half, -half), (-rise, rise))]
        spots = [
            Text(
                round(min(max(place.x + dx, half), _WIDTH - half), 1), round(place.y + dy, 1), text
            )
            for dx, dy in offsets
        ]
        covered = {spot: sum(map(spot.overlaps, (*taken, *names))) for spot in spots}
        best = min(spots, key=covered.__getitem__)
        if every or place.is_overridden or not covered[best]:
            names.append(best)
    return names


def _round_down(length: float) -> float:
    """Return the largest of 1, 2, 5, 10, 20, 50 and so on that is at most `length`."""
    power = 10.0 ** math.floor(math.log10(length))
    return next((step * power for step in (5, 2) if step * power <= length), power)
