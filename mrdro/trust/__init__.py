"""How far to trust each source in each region."""

from mrdro.trust import update_rules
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
