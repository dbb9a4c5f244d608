"""Report how far each source is trusted, by region or on average."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

from mrdro.formatting import listed
from mrdro.problem import Problem
from mrdro_db.queries.plans import Record

SKILL_MARGIN = 0.05  # a skill within this of 1 is no better and no worse than the others'
_NOTABLE_TRUST = 0.1  # a weight worth explaining, even if it is less than an equal share
_MAX_NOTES = 3


def source_means(rows: Iterable[Mapping[str, Any]]) -> list[Record]:
    """Average each source's trust and track record over its regions, most trusted source first."""
    by_source = defaultdict(list)
    for row in rows:
        by_source[row["source"]].append(row)
    means = [
        {
            "source": source,
            "regions": len(own),
            "implausible_regions": sum(row["implausible"] for row in own),
            **{key: _mean(own, key) for key in ("trust", "error", "bias", "coverage")},
            "skill": skill_of(own),
        }
        for source, own in by_source.items()
    ]
    return sorted(means, key=lambda row: (-row["trust"], row["source"]))


def skill_of(rows: Iterable[Mapping[str, Any]]) -> float | None:
    """Return a source's pinball loss over the other sources' mean, on the same regions and periods.

    Below 1 it is more accurate than they are. It is None until it has been scored beside another.
    """
    scored = [row for row in rows if row["pinball_loss"] is not None]
    others = sum(row["others_pinball_loss"] for row in scored)
    return sum(row["pinball_loss"] for row in scored) / others if others else None


def with_skill(rows: Iterable[Record]) -> list[Record]:
    """Add to each row its source's skill in that one region."""
    return [row | {"skill": skill_of([row])} for row in rows]


def notes_on_trust(problem: Problem, sources: Sequence[Record]) -> list[str]:
    """Explain why poor sources have weight. `sources` are the result of `source_means`.

    Only the pooled rule weighs a source by what it adds to the blend, so the others need no note.
    """
    if problem.trust_rule != "pooled":
        return []
    equal_share, notes, unexplained = 1 / max(len(sources), 1), [], []
    for source in (each for each in sources if (each["skill"] or 0) > 1 + SKILL_MARGIN):
        others = [other for other in sources if other is not source]
        if source["trust"] >= min(_NOTABLE_TRUST, equal_share) and _offsets_bias(source, others):
            own, theirs = ("high", "low") if source["bias"] > 0 else ("low", "high")
            notes.append(
                f"{source['source']} has {source['trust']:.0%} of the weight, although alone it "
                f"loses {source['skill']:.2f} times as much as the others. It runs {own} while "
                f"they run {theirs}, so it offsets their bias."
            )
        elif source["trust"] > equal_share:
            unexplained.append(source["source"])
    notes = notes[:_MAX_NOTES]
    if unexplained:
        notes.append(
            f"More than an equal share goes to {listed(unexplained)}, despite poor skill. Weight "
            "follows what has lately improved the fused forecast, not accuracy alone."
        )
    return notes


def _offsets_bias(source: Record, others: list[Record]) -> bool:
    """Return whether a source errs the other way from the rest, and so lessens their bias."""
    others = [other for other in others if other["bias"] is not None]
    if source["bias"] is None or not (weight := sum(other["trust"] for other in others)):
        return False
    without = sum(other["trust"] * other["bias"] for other in others) / weight
    blended = (weight * without + source["trust"] * source["bias"]) / (weight + source["trust"])
    return bool(source["bias"] * without < 0 and abs(blended) < abs(without))


def _mean(rows: Iterable[Mapping[str, Any]], key: str) -> float | None:
    known = [row[key] for row in rows if row[key] is not None]
    return fmean(known) if known else None
