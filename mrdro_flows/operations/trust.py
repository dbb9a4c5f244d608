"""Report how far each source is trusted, by region or on average."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter
from statistics import fmean

from mrdro.formatting import listed, percent
from mrdro.problem import Problem
from mrdro.results.rows import Skill, SourceRecord, TrustRow, skill_of

SKILL_MARGIN = 0.05  # a skill within this of 1 is no better and no worse than the others'
_NOTABLE_TRUST = 0.1  # a weight worth explaining, even if it is less than an equal share
_MAX_NOTES = 3


class Source(SourceRecord):
    """A source's figures, averaged over the regions that it forecast."""

    regions: int
    implausible_regions: int
    history: list[float | None]
    """Its trust in each of `periods`. Null where it had no forecast."""
    skill: Skill


def source_means(
    rows: Iterable[TrustRow], history: Sequence[dict[str, float]] = ()
) -> list[Source]:
    """Average each source's trust and track record over its regions, most trusted source first.

    `history` has the sources' mean trust in each of some periods.
    """
    by_source = defaultdict(list)
    for row in rows:
        by_source[row.source].append(row)
    means = [
        Source(
            source=source,
            regions=len(own),
            implausible_regions=sum(row.implausible for row in own),
            **{key: _mean(own, key) for key in ("trust", "error", "bias", "coverage")},
            history=[period.get(source) for period in history],
            skill=skill_of(own),
        )
        for source, own in by_source.items()
    ]
    return sorted(means, key=lambda row: (-row.trust, row.source))


def notes_on_trust(problem: Problem, sources: Sequence[Source]) -> list[str]:
    """Explain why poor sources have weight. `sources` are the result of `source_means`.

    Only the pooled rule weighs a source by what it adds to the blend, so the others need no note.
    """
    if problem.trust_rule != "pooled":
        return []
    equal_share, notes, unexplained = 1 / max(len(sources), 1), [], []
    for source in (each for each in sources if (each.skill or 0) > 1 + SKILL_MARGIN):
        others = [other for other in sources if other is not source]
        if source.trust >= min(_NOTABLE_TRUST, equal_share) and _offsets_bias(source, others):
            own, theirs = ("high", "low") if (source.bias or 0) > 0 else ("low", "high")
            notes.append(
                f"{source.source} has {percent(source.trust)} of the weight, although alone it "
                f"loses {source.skill:.2f} times as much as the others. It runs {own} while "
                f"they run {theirs}, so it offsets their bias."
            )
        elif source.trust > equal_share:
            unexplained.append(source.source)
    notes = notes[:_MAX_NOTES]
    if unexplained:
        notes.append(
            f"More than an equal share goes to {listed(unexplained)}, despite poor skill. Weight "
            "follows what has lately improved the fused forecast, not accuracy alone."
        )
    return notes


def _offsets_bias(source: Source, others: list[Source]) -> bool:
    """Return whether a source errs the other way from the rest, and so lessens their bias."""
    known = [(other.trust, other.bias) for other in others if other.bias is not None]
    if source.bias is None or not (weight := sum(trust for trust, _ in known)):
        return False
    without = sum(trust * bias for trust, bias in known) / weight
    blended = (weight * without + source.trust * source.bias) / (weight + source.trust)
    return source.bias * without < 0 and abs(blended) < abs(without)


def _mean(rows: Iterable[TrustRow], key: str) -> float | None:
    known = [value for value in map(attrgetter(key), rows) if value is not None]
    return fmean(known) if known else None
