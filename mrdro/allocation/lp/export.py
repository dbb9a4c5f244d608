"""Export an instance's model as an LP or MPS file, which any solver can read."""

from pathlib import Path

import pyomo.environ  # noqa: F401  registers the writers
from pyomo.opt import WriterFactory

from mrdro.allocation.instance import Instance
from mrdro.allocation.with_highs import FORMULATIONS


def write_model(instance: Instance, formulation: str, path: Path, move_periods: float = 1) -> None:
    """Write the complete model in the user's units. The suffix of `path` chooses LP or MPS."""
    program = FORMULATIONS[formulation](instance.with_moves_spread_over(move_periods))
    program.add_all_cuts()
    if instance.limits.whole_units:
        program.make_integer()
    # `model.write` would log that the suffix does not match the format.
    write = WriterFactory(path.suffix[1:].lower())
    write(program.model, str(path), lambda _capability: True, {"symbolic_solver_labels": True})
