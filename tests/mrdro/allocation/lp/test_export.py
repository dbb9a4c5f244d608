import highspy
import pytest

from mrdro.allocation.instance import make_instance
from mrdro.allocation.lp.export import write_model
from tests.mrdro.allocation import checks, oracle

LIMITS = ["bounds", "weights", "floors", "caps", "groups", "moving"]


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("formulation", ["reduced", "full"])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "seed, features", [(801, []), (803, LIMITS), (804, LIMITS), (805, oracle.FEATURES)]
)
def test_highs_alone_finds_the_same_optimum(
    tmp_path, caplog, suffix, formulation, whole, seed, features
):
    problem = oracle.random_problem(seed, features, whole, regions=3)
    write_model(make_instance(**problem), formulation, path := tmp_path / f"model.{suffix}")
    assert not caplog.records
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert highs.getObjectiveValue() == checks.near(checks.optimum(problem), 1e-6)
