"""Guard the pipeline against a trust rule that someone else wrote."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mrdro.arrays import Floats
from mrdro.errors import InputError
from mrdro.plugins import describe
from mrdro.trust.rule import Candidates, Outcome, Rule, RuleState, normalised


@dataclass(frozen=True)
class Checked:
    """A rule whose faults become an `InputError`, and whose weights need not add up to 1."""

    name: str
    rule: Rule

    def trust(self, state: RuleState, candidates: Candidates) -> Floats:
        usable = candidates.usable
        with self._reporting_faults():
            weights = np.where(usable, np.asarray(self.rule.trust(state, candidates), float), 0.0)
            if weights.shape != usable.shape or not (np.isfinite(weights) & (weights >= 0)).all():
                raise InputError("`trust` must return numbers from 0 up, as (sources, regions)")
        # A region where the rule trusts nobody still needs a plan.
        return normalised(np.where(weights.any(axis=0), weights, candidates.prior), usable)

    def learn(self, state: RuleState, candidates: Candidates, outcome: Outcome) -> RuleState:
        with self._reporting_faults():
            learned = self.rule.learn(state, candidates, outcome)
            by_source, overall = (
                {str(name): np.asarray(values, float) for name, values in arrays.items()}
                for arrays in (learned.by_source, learned.overall)
            )
            if any(each.shape[:1] != candidates.usable.shape[:1] for each in by_source.values()):
                raise InputError("Each array in `by_source` must have a row for each source")
        return RuleState(by_source, overall)

    @contextmanager
    def _reporting_faults(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise InputError(f'The trust rule "{self.name}" failed. {describe(error)}') from error
