"""Sparklines: tiny SVG charts for table cells. They hold only numbers, so need no escaping."""

from collections.abc import Sequence

from markupsafe import Markup


def _svg(kind: str, shapes: str, box: str = "") -> Markup:
    return Markup(f'<svg class="sparkline {kind}" aria-hidden="true" {box}>{shapes}</svg>')


def spread(quantiles: Sequence[float], allocation: float, ends: Sequence[float] = ()) -> Markup:
    """Draw a forecast's quantile ranges and median, with a diamond at the allocation.

    The scale is widened to include `ends`, so that several rows can share one scale.
    """
    low, high = (pick(*quantiles, allocation, *ends) for pick in (min, max))

    def at(value: float) -> float:
        return 5 + 90 * (value - low) / (high - low) if high > low else 50

    middle = len(quantiles) // 2
    bands = "".join(
        f'<rect x="{at(left):.1f}%" width="{at(right) - at(left):.1f}%" y="4" height="10"/>'
        for left, right in zip(quantiles[:middle], reversed(quantiles), strict=False)
    )
    median = f"{at(quantiles[middle]):.1f}%"
    diamond = f'<svg x="{at(allocation):.1f}%" y="9"><path d="M0-6 6 0 0 6-6 0z"/></svg>'
    return _svg("spread", f'{bands}<line x1="{median}" x2="{median}" y1="2" y2="16"/>{diamond}')


def bar(share: float | None) -> Markup:
    """Draw a bar that is filled to `share` of its width, or nothing if that is not known."""
    if share is None:
        return Markup()
    filled = f'<rect width="{min(share, 1):.1%}" height="100%"/>'
    return _svg("bar", f'<rect class="track" width="100%" height="100%"/>{filled}')


def trend(values: Sequence[float | None], top: float) -> Markup:
    """Draw `values` as a line on a scale from 0 to `top`, with a gap where one is missing."""
    path, joined = "", False
    for k, value in enumerate(values):
        if value is not None:
            point = f"{100 * k / max(len(values) - 1, 1):.1f} {19 - 18 * value / (top or 1):.1f}"
            path += f"L{point}" if joined else f"M{point}h0"
        joined = value is not None
    return _svg("trend", f'<path d="{path}"/>', 'viewBox="0 0 100 20" preserveAspectRatio="none"')
