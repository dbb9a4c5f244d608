"""Draw how one region's allocation follows the radius in each ambiguity set.

python benchmarks/radius_plot.py docs/images/radius.svg
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import norm

from mrdro import allocate
from mrdro.arrays import even_levels

RADII = np.linspace(0, 60, 121)
LOWEST, HIGHEST = 110, 180
WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 720, 340, 64, 520, 40, 286
LINES: dict[str, tuple[str, dict[str, Any]]] = {
    "wasserstein-inf": ("#0072b2", {"ambiguity": "wasserstein-inf"}),
    "wasserstein, max_demand 200": ("#d55e00", {"max_demand": 200}),
    "wasserstein, no max_demand": ("#444444", {}),
}


def allocations(settings: dict[str, Any]) -> list[float]:
    scenarios = norm.ppf(even_levels(200), 100, 20)[:, None]
    given: dict[str, Any] = {"unmet_cost": 5, "overserve_cost": 1, "budget": 1_000, **settings}
    return [allocate(scenarios, radius=radius, **given).allocation[0] for radius in RADII]


def x_pixel(radius: float) -> float:
    return LEFT + (RIGHT - LEFT) * radius / RADII[-1]


def y_pixel(allocation: float) -> float:
    return BOTTOM - (BOTTOM - TOP) * (allocation - LOWEST) / (HIGHEST - LOWEST)


def text(x: float, y: float, words: object, anchor: str = "start", colour: str = "#444444") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def drawing() -> str:
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
        f'viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="12">',
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        text(LEFT - 30, TOP - 18, "Allocation"),
        text((LEFT + RIGHT) / 2, BOTTOM + 40, "Radius", "middle"),
    ]
    for level in range(LOWEST, HIGHEST + 1, 10):
        parts.append(f'<path d="M{LEFT} {y_pixel(level):.0f}H{RIGHT}" stroke="#e2e2e2"/>')
        parts.append(text(LEFT - 8, y_pixel(level) + 4, level, "end"))
    parts += [text(x_pixel(radius), BOTTOM + 20, f"{radius:g}", "middle") for radius in RADII[::20]]
    for name, (colour, settings) in LINES.items():
        plans = allocations(settings)
        points = (f"{x_pixel(r):.0f},{y_pixel(x):.1f}" for r, x in zip(RADII, plans, strict=True))
        style = f'fill="none" stroke="{colour}" stroke-width="2"'
        parts.append(f'<polyline points="{" ".join(points)}" {style}/>')
        parts.append(text(RIGHT + 8, y_pixel(plans[-1]) + 4, name, colour=colour))
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("image", type=Path)
    parser.parse_args().image.write_text(drawing(), encoding="utf-8")


if __name__ == "__main__":
    main()
