import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from mrdro import Group, InputError, allocate
from tests.mrdro.allocation import checks, oracle

DEMAND = pd.DataFrame({"48": [130], "06": [70]})
PER_REGION = [
    *("unmet_cost", "overserve_cost", "min_demand", "max_demand"),
    *("min_allocation", "max_allocation", "move_cost", "holdings"),
]


def allocation(demand=DEMAND, **settings):
    given = {"unmet_cost": 5, "overserve_cost": 1, "budget": 150} | settings
    return allocate(demand, **given).allocation.tolist()


@pytest.mark.parametrize("kind", [pd.Series, dict])
def test_costs_are_matched_by_label(kind):
    assert allocation(unmet_cost=kind({"06": 50, "48": 1})) == [80, 70]


@pytest.mark.parametrize(
    "demand, cost",
    [
        (DEMAND, pd.Series([50, 1])),
        (DEMAND, pd.Series([50, 1], index=np.arange(2))),
        (DEMAND.to_numpy(), pd.Series({"06": 50, "48": 1})),
        (pd.DataFrame([[130, 70]]), pd.Series({"06": 50, "48": 1})),
        (DEMAND.set_axis(["a", "a"], axis=1), pd.Series([50, 1], ["a", "a"])),
    ],
)
def test_without_labels_to_tell_regions_apart_values_go_by_position(demand, cost):
    assert allocation(demand, unmet_cost=cost) == [130, 20]


def test_scenarios_given_as_series_are_matched_to_the_first():
    rows = [pd.Series({"a": 10, "b": 90}), pd.Series({"b": 90, "a": 10})]
    assert allocation(rows, budget=500) == [10, 90]


@pytest.mark.parametrize("name", PER_REGION)
@pytest.mark.parametrize(
    "labels, fault",
    [
        (["06"], r"\(missing: '48'\)"),
        ([48, 6], "missing: '48' and '06'; unknown: 48 and 6"),
        (["06", "48", "US"], r"\(unknown: 'US'\)"),
        (["06", "48", "06"], r"\(repeated: '06'\)"),
    ],
)
def test_labels_that_do_not_match_are_refused(name, labels, fault):
    with pytest.raises(InputError, match=f"labels of {name} do not match the columns.*{fault}"):
        allocation(**{name: pd.Series(1, labels)})


def test_weights_for_other_scenarios_are_refused():
    with pytest.raises(InputError, match="labels of weights do not match the rows"):
        allocation(DEMAND.set_axis(["wet"]), weights=pd.Series({"dry": 1}))


@pytest.mark.parametrize(
    "labels, members", [(["48", "06"], ["06"]), (["48", "06"], [1]), ([48, 6], [6])]
)
def test_a_group_lists_labels_or_column_numbers(labels, members):
    groups = {"west": Group(members, max_allocation=10)}
    assert allocation(DEMAND.set_axis(labels, axis=1), groups=groups) == [130, 10]


def test_members_that_could_be_either_are_column_numbers_with_a_warning():
    groups = {"west": Group([1], max_allocation=10)}
    with pytest.warns(UserWarning, match="group west are read as column numbers"):
        assert allocation(DEMAND.set_axis([1, 2], axis=1), groups=groups) == [130, 10]


@pytest.mark.parametrize("labels", [["48", "CA"], ["06", "06"]])
def test_a_member_that_is_not_one_columns_label_is_refused(labels):
    with pytest.raises(InputError, match="Group west lists '06'"):
        allocation(DEMAND.set_axis(labels, axis=1), groups={"west": Group(["06"])})


@pytest.mark.parametrize("demand, index", [(DEMAND, ["48", "06"]), ([[130, 70]], [0, 1])])
def test_a_plans_frame_is_indexed_by_region(demand, index):
    plan = allocate(demand, unmet_cost=[1, 50], overserve_cost=1, budget=150)
    assert type(plan.allocation) is np.ndarray
    assert plan.to_frame().index.name == "region"
    assert plan.to_frame()["allocation"].to_dict() == dict(zip(index, [80, 70], strict=True))


@pytest.mark.parametrize("seed", range(25))
def test_shuffling_labels_never_changes_a_plan(seed):
    problem, rng = oracle.random_problem(seed, whole=False), np.random.default_rng(seed)
    count, regions = np.shape(problem["scenarios"])
    rows, names = [f"s{i}" for i in range(count)], [f"r{k}" for k in range(regions)]

    def labelled(values):
        if np.ndim(values) == 1:
            return pd.Series(values, rows).sample(frac=1, random_state=rng)
        table = pd.DataFrame(values, rows, names).sample(frac=1, random_state=rng)
        return table.sample(frac=1, axis=1, random_state=rng)

    shuffled = dict(problem)
    for name, values in problem.items():
        if name in PER_REGION and values is not None:
            series = pd.Series(np.broadcast_to(values, regions), names)
            shuffled[name] = series.sample(frac=1, random_state=rng)
        elif name in ("scenarios", "weights") and values is not None:
            shuffled[name] = labelled(values)
    shuffled["groups"] = {
        name: Group([names[k] for k in group.regions], group.min_allocation, group.max_allocation)
        for name, group in problem.get("groups", {}).items()
    }
    found = allocate(**shuffled).to_frame().loc[names, "allocation"].to_numpy()
    assert found == checks.near(allocate(**problem).allocation, 1e-6)


def test_importing_the_library_does_not_load_pandas():
    code = "import mrdro, sys; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
