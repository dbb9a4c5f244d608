"""The versions of the method: one record for each, saying what it does differently.

Every run records its version, and is verified by that version's rules. To change a result, add a
field that is False by default, add a record that switches it on, and have the code that changes
ask `problem.method`. Never edit the record of a released version.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from mrdro.errors import InputError


class CalibrationConstants(NamedTuple):
    """The constants of calibration that differ between versions. docs/risk.md has the method."""

    # What the regression takes for granted, in the order of `Standardiser.predictors`.
    prior_coefficients: tuple[float, float, float] = (0.5, 0.5, 0.0)
    tails_from: float = 0.8  # the level at which the body of a distribution gives way to its tail
    tail_margin: float = 2.0
    periods_to_widen_body: float = 16.0
    # Errors h periods ahead overlap, so that h of them count as one.
    discounts_overlap: bool = False
    # The scale on each side of the centre is at most this many times what that side alone shows.
    most_lopsided: float | None = None


@dataclass(frozen=True)
class Method:
    """The rules by which a run is made. The defaults are those of version 1."""

    version: int
    # Settings that came after this version, wherever their default would change what it did.
    later_settings: Mapping[str, Any] = field(default_factory=dict)

    # Calibration, the correlation between regions and the radius are learned, by horizon.
    learns_by_horizon: bool = False
    # An undated forecast that is changed after its demand is known earns no trust.
    distrusts_hindsight: bool = False
    # Screening does not take a median near zero for a wrong unit, if the range spans zero.
    screens_ranges_across_zero: bool = False
    # The pooled rule sums its losses in a faster order, which rounds differently.
    sums_losses_in_blocks: bool = False
    # A fingerprint also covers the version, the overrides, the horizons and all holdings.
    has_full_fingerprint: bool = False

    # Horizons leave out the weekdays that never have a period, so Monday can follow Friday.
    counts_working_days: bool = False
    # A closed period is planned without its late forecasts, wherever it has others.
    ignores_late_when_closed: bool = False
    # The `loss` trust rule learns from a plan without caps, as without every other limit.
    learns_without_caps: bool = False

    # The rest are parts of calibration, so `calibrate = false` switches them off.
    # Recent reports are learned from as what they are expected to become.
    expects_revisions: bool = False
    # Quantiles are joined smoothly, and a bare value has an unknown spread rather than none.
    fills_in_forecasts: bool = False
    # Under the pooled rule, a source that joins late has to earn its share.
    newcomers_earn_trust: bool = False
    # Several candidate forecasts are blended by their record, in place of one correction.
    blends_candidates: bool = False
    # Errors are learned by weekday, and a forecast keeps its steps while demand does.
    keeps_patterns: bool = False
    calibration: CalibrationConstants = field(default_factory=CalibrationConstants)

    @cached_property
    def without_calibration(self) -> "Method":
        return replace(
            self,
            expects_revisions=False,
            fills_in_forecasts=False,
            newcomers_earn_trust=False,
            blends_candidates=False,
            keeps_patterns=False,
        )


_VERSION_1 = Method(version=1, later_settings={"calibrate": False})
_VERSION_2 = replace(
    _VERSION_1,
    version=2,
    later_settings={},
    learns_by_horizon=True,
    distrusts_hindsight=True,
    screens_ranges_across_zero=True,
    sums_losses_in_blocks=True,
    has_full_fingerprint=True,
)
_VERSION_3 = replace(
    _VERSION_2,
    version=3,
    counts_working_days=True,
    ignores_late_when_closed=True,
    learns_without_caps=True,
    expects_revisions=True,
    fills_in_forecasts=True,
    newcomers_earn_trust=True,
    blends_candidates=True,
    keeps_patterns=True,
    calibration=CalibrationConstants(
        prior_coefficients=(0.5, 0.75, 0.0),
        tails_from=0.85,
        tail_margin=1.5,
        periods_to_widen_body=32.0,
        discounts_overlap=True,
        most_lopsided=2.5,
    ),
)
METHODS = (_VERSION_1, _VERSION_2, _VERSION_3)
CURRENT = METHODS[-1]


def method_of(version: int | None) -> Method:
    """Return the method that a run records. The first release recorded none."""
    if (version or 1) > CURRENT.version:
        raise InputError(
            f"This run was made by version {version} of the method, and this mrdro knows up to "
            f"{CURRENT.version}. Upgrade mrdro."
        )
    return METHODS[(version or 1) - 1]
