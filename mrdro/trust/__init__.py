"""How far to trust each source in each region."""

from functools import cache

from mrdro import plugins
from mrdro.problem import Problem
from mrdro.trust import update_rules
from mrdro.trust.plugged_in import Checked
from mrdro.trust.pooled import Pooled
from mrdro.trust.rule import Rule

RULES: dict[str, Rule] = {
    "pooled": Pooled(),
    "loss": update_rules.UpdateRule(update_rules.loss_step, 0.1),
    "min-max": update_rules.UpdateRule(update_rules.min_max_step, 0.05),
    "exponential": update_rules.UpdateRule(update_rules.exponential_step, 1.0),
    "variable-share": update_rules.UpdateRule(update_rules.variable_share_step, 1.0),
    "fixed": update_rules.Fixed(),
}


def rule_of(problem: Problem) -> Rule:
    """Return the problem's trust rule. Raise `InputError` if it is a plug-in that has gone."""
    if problem.given_rule is not None:
        return Checked(problem.trust_rule, problem.given_rule)
    return RULES.get(problem.trust_rule) or _installed(problem.trust_rule)


@cache  # looking for entry points is slow, and each period asks
def _installed(name: str) -> Rule:
    rule = plugins.load(plugins.TRUST_RULES, name)
    return Checked(name, rule() if isinstance(rule, type) else rule)
