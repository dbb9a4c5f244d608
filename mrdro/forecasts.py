"""Forecasts in every form (mean and deviation, quantiles, samples), read as quantile functions."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from mrdro import sizes
from mrdro.arrays import Bools, Floats, Ints, even_levels, reindex_sources
from mrdro.errors import InputError
from mrdro.quantile_tables import QuantileTable, interpolate, moments_of, with_far_quantiles

_NUMBERS = (float, int, np.floating, np.integer)


class Forecast(NamedTuple):
    """One source's forecast of one region's demand in one period.

    Give `quantiles`, or `samples`, or `mean`. If several are given, the first of those is used. A
    mean without `sd` is a bare value, whose spread is estimated from the source's past errors.

    Attributes:
        source: The forecaster's name.
        region: One of the problem's regions.
        mean, sd: The mean and standard deviation of a normal distribution.
        quantiles: Demand by level, where levels run from 0 to 1.
        samples: Equally likely values of demand.

    >>> Forecast("drone", "north", quantiles={0.1: 80, 0.5: 100, 0.9: 120}).fault() is None
    True
    """

    source: str
    region: str
    mean: float | None = None
    sd: float | None = None
    quantiles: Mapping[Any, float] | None = None  # level → value
    samples: Sequence[float] | None = None

    def fault(self) -> str | None:
        """Return the reason why this forecast cannot be used, or None if it can."""
        if self.quantiles is not None:
            return _fault_in_quantiles(self.quantiles)
        if self.samples is not None:
            if isinstance(self.samples, list | tuple | np.ndarray) and _all_numbers(self.samples):
                return None
            return "samples must be a list of finite numbers, such as [12, 15, 9]"
        if not _all_numbers([self.mean, self.sd or 0.0]) or (self.sd or 0.0) < 0:
            return "mean must be a finite number, and sd must be empty or not negative"
        return None


def _all_numbers(values: Collection[Any]) -> bool:
    most = sizes.MAX_VALUE
    for value in values:
        is_number = isinstance(value, _NUMBERS) and not isinstance(value, bool)
        if not (is_number and -most <= value <= most):
            return False
    return len(values) > 0


def _fault_in_quantiles(quantiles: Mapping[Any, float]) -> str | None:
    try:
        keys, has_repeats = _in_order_of_level(tuple(quantiles.keys()))
    except (AttributeError, TypeError, ValueError):
        keys, has_repeats = (), False
    if not _all_numbers(values := [quantiles[key] for key in keys]):
        return 'quantiles must map levels from 0 to 1 to numbers, such as {"0.1": 8, "0.9": 15}'
    if has_repeats:
        return "quantiles give one level twice"
    return None if values == sorted(values) else "quantiles fall as their level rises"


@lru_cache  # most forecasts share their levels
def _in_order_of_level(keys: tuple[Any, ...]) -> tuple[tuple[Any, ...], bool]:
    """Sort the keys of quantiles, and tell whether two are one level. Raise if one is no level."""
    if not all(0 <= float(key) <= 1 for key in keys):
        raise ValueError
    return tuple(sorted(keys, key=float)), len(set(map(float, keys))) < len(keys)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One period's forecasts. Arrays are (sources, regions), with sources in name order."""

    sources: tuple[str, ...]
    regions: tuple[str, ...]
    mean: Floats  # NaN where there is no forecast
    sd: Floats  # NaN there too, and for a bare value
    tables: tuple[QuantileTable, ...] = ()
    has_tails: bool = False  # whether quantiles extend beyond the outermost that were given
    is_smooth: bool = False  # whether they are joined as a normal distribution's would be
    issued_on: float = np.nan  # the ordinal of their median date of issue, if most have one

    @classmethod
    def collect(cls, regions: Sequence[str], forecasts: Iterable[Forecast]) -> "Forecasts":
        """Arrange forecasts in arrays. They must be valid, and one per source and region."""
        given = sorted(forecasts, key=lambda forecast: forecast[:2])
        columns = {name: k for k, name in enumerate(regions)}
        if unknown := next((f for f in given if f.region not in columns), None):
            raise InputError(f'{unknown.source} forecasts unknown region "{unknown.region}".')
        return cls.from_columns(
            regions,
            np.array([f.source for f in given], dtype=object),
            np.array([columns[f.region] for f in given], dtype=np.intp),
            np.array([(f.mean, f.sd) for f in given], dtype=float).reshape(-1, 2).T,
            [
                (row, f.samples if f.quantiles is None else f.quantiles)
                for row, f in enumerate(given)
                if f.quantiles is not None or f.samples is not None
            ],
        )

    @classmethod
    def from_columns(
        cls,
        regions: Sequence[str],
        source_names: NDArray[np.object_],
        region: Ints,
        moments: Floats,
        distributions: Iterable[tuple[int, Any]],
    ) -> "Forecasts":
        """Arrange forecasts that are given column by column, sorted by source and then region.

        `moments` is each row's mean and deviation, as (2, rows). `distributions` pairs the number
        of a row with its quantiles (a mapping) or its samples, which take the place of those.
        """
        is_first = np.ones(len(region), dtype=bool)
        is_first[1:] = source_names[1:] != source_names[:-1]
        sources, source = tuple(source_names[is_first]), is_first.cumsum() - 1
        sizes.check_size(
            "The number of sources", len(sources), sizes.MAX_SOURCES, "Check the source column."
        )
        mean, sd = np.full((2, len(sources), len(regions)), np.nan)
        mean[source, region], sd[source, region] = moments
        by_levels: dict[tuple[Any, ...] | int, list[Any]] = defaultdict(list)
        for row, given in distributions:
            if isinstance(given, dict | Mapping):
                by_levels[tuple(given)].append((row, [*given.values()]))
            else:
                by_levels[len(given)].append((row, given))
        tables = []
        for key, found in by_levels.items():
            rows, values = map(np.array, zip(*found, strict=True))
            levels = even_levels(key) if isinstance(key, int) else np.sort(np.array(key, float))
            cells = source[rows], region[rows]
            table = QuantileTable(*cells, levels, np.sort(values.astype(float), axis=1))
            if len(levels) == 1:
                mean[cells], sd[cells] = table.values[:, 0], np.nan
            else:
                mean[cells], sd[cells] = moments_of(table)
                tables.append(table)
        return cls(sources, tuple(regions), mean, sd, tuple(tables))

    @classmethod
    def from_quantiles(
        cls, sources: Sequence[str], regions: Sequence[str], levels: Floats, values: Floats
    ) -> "Forecasts":
        """Arrange quantiles that are given as (sources, regions, levels), with sources in order."""
        shape = len(sources), len(regions)
        source, region = np.indices(shape).reshape(2, -1)
        table = QuantileTable(source, region, levels, values.reshape(-1, len(levels)))
        mean, sd = (each.reshape(shape) for each in moments_of(table))
        return cls(tuple(sources), tuple(regions), mean, sd, (table,))

    def joined(self, other: "Forecasts") -> "Forecasts":
        """Return these forecasts and those of other sources. The date of issue is that of these."""
        if not self.sources:
            return other
        sources = tuple(sorted({*self.sources, *other.sources}))
        own, other = self.for_sources(sources), other.for_sources(sources)
        mean, sd = np.fmax(own.mean, other.mean), np.fmax(own.sd, other.sd)
        return replace(own, mean=mean, sd=sd, tables=own.tables + other.tables)

    @cached_property
    def present(self) -> Bools:
        return ~np.isnan(self.mean)

    @property
    def bare(self) -> Bools:
        return self.present & np.isnan(self.sd)

    @cached_property
    def median(self) -> Floats:
        return np.where(self.present, self.at(np.array([0.5]))[..., 0], np.nan)

    def at(self, levels: Floats) -> Floats:
        """Return the quantiles at `levels`, as (sources, regions, levels), with 0 for no forecast.

        A forecast's own quantiles are joined by straight lines. Beyond the outermost they are held
        flat, unless these forecasts come from `with_tails`.
        """
        sizes.check_size(
            "sources × regions × scenarios",
            self.mean.size * len(levels),
            sizes.MAX_FORECAST_CELLS,
            "Lower `scenarios`, or switch sources off.",
        )
        quantiles = np.nan_to_num(self.sd)[..., None] * scipy.special.ndtri(levels)
        quantiles += np.nan_to_num(self.mean)[..., None]
        for table in self.tables:
            quantiles[table.source, table.region] = self._interpolate(table, table.values, levels)
        return quantiles

    def weighted_sum(self, weights: Floats, levels: Floats) -> Floats:
        """Return Σₛ wₛQₛ(τ) as (regions, levels), for `weights` of shape (sources, regions).

        Interpolation is linear, so the sum is taken first, and no source's quantiles are expanded.
        """
        of_normals, total = weights.copy(), np.zeros((len(self.regions), len(levels)))
        for table in self.tables:
            of_normals[table.source, table.region] = 0
            summed = np.zeros((len(self.regions), len(table.levels)))
            weighted = weights[table.source, table.region, None] * table.values
            np.add.at(summed, table.region, weighted)
            total += self._interpolate(table, summed, levels)
        mean, sd = (np.nansum(of_normals * part, axis=0)[:, None] for part in (self.mean, self.sd))
        return total + mean + sd * scipy.special.ndtri(levels)

    def _interpolate(self, table: QuantileTable, values: Floats, levels: Floats) -> Floats:
        return interpolate(table.levels, values, levels, self.is_smooth, self.has_tails)

    def with_tails(self) -> "Forecasts":
        """Return these forecasts, read as extending beyond their outermost quantiles.

        Holding the 90% quantile flat would say that demand can never exceed it.
        """
        return replace(self, has_tails=True)

    @cached_property
    def smoothed(self) -> "Forecasts":
        """These forecasts, read as smooth distributions through their quantiles, with tails.

        Neighbouring quantiles are joined as a normal distribution would join them. Straight lines
        from a median to the ends of a 95% range would put too much weight far from the centre.
        """
        tables = tuple(map(with_far_quantiles, self.tables))
        mean, sd = self.mean.copy(), self.sd.copy()
        smooth = replace(self, tables=tables, is_smooth=True, mean=mean, sd=sd)
        for table in tables:
            points = smooth._interpolate(table, table.values, even_levels(100))
            cells = table.source, table.region
            mean[cells], sd[cells] = points.mean(axis=1), points.std(axis=1)
        return smooth

    def moments(self) -> tuple[Floats, Floats]:
        """Return each forecast's mean and standard deviation, counting its tails if it has any."""
        if not (self.has_tails and self.tables):
            return self.mean, self.sd
        mean, sd, points = self.mean.copy(), self.sd.copy(), self.at(even_levels(400))
        for table in self.tables:
            cells = table.source, table.region
            mean[cells], sd[cells] = points[cells].mean(axis=1), points[cells].std(axis=1)
        return mean, sd

    def with_spread(self, sd: Floats) -> "Forecasts":
        """Give each bare value (a mean without a deviation) its standard deviation from `sd`."""
        return replace(self, sd=np.where(self.bare, sd, self.sd))

    def for_sources(self, sources: tuple[str, ...]) -> "Forecasts":
        """Return these forecasts with one row for each of `sources`, empty where it has none."""
        if sources == self.sources:
            return self
        row = {source: s for s, source in enumerate(sources)}
        new_row = np.array([row.get(source, -1) for source in self.sources], dtype=np.intp)
        tables = tuple(
            QuantileTable(new_row[t.source[kept]], t.region[kept], t.levels, t.values[kept])
            for t in self.tables
            if (kept := new_row[t.source] >= 0).any()
        )
        mean, sd = (
            reindex_sources(values, self.sources, sources) for values in (self.mean, self.sd)
        )
        return replace(self, sources=sources, mean=mean, sd=sd, tables=tables)

    def digest(self) -> bytes:
        """Return a hash that is equal for equal forecasts.

        Means and deviations computed from quantiles are left out, since their rounding varies by
        machine.
        """
        stated = np.stack([self.mean, self.sd])
        digest = hashlib.sha256(repr(self.sources).encode())
        for table in self.tables:
            stated[:, table.source, table.region] = np.nan
            digest.update(b"".join(array.tobytes() for array in table))
        digest.update(stated.tobytes())
        return digest.digest()
