"""How far to trust each source in each region."""

from mrdro.trust import stakes
from mrdro.trust.pooled import Pooled
from mrdro.trust.rule import Rule

RULES: dict[str, Rule] = {
    "pooled": Pooled(),
    "loss": stakes.Stakes(stakes.loss_step, 0.1),
    "min-max": stakes.Stakes(stakes.min_max_step, 0.05),
    "exponential": stakes.Stakes(stakes.exponential_step, 1.0),
    "variable-share": stakes.Stakes(stakes.variable_share_step, 1.0),
    "fixed": stakes.Fixed(),
}
