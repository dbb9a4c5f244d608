"""A cache of the learned state, so that a run need not reread the whole history.

It can always be rebuilt from the input rows.
"""

import hashlib
import io
import json
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

import mrdro
from mrdro.allocation.learned_radius import LossRecord
from mrdro.fusion.calibration import Calibration
from mrdro.fusion.reference import Reference
from mrdro.fusion.total_demand import Correlation
from mrdro.problem import Problem
from mrdro.state import HorizonRecord, State
from mrdro.timeline.horizons import Calendar
from mrdro.timeline.timeliness import Timeliness
from mrdro.trust.rule import RuleState
from mrdro.trust.track_record import TrackRecord
from mrdro_db import tables as t
from mrdro_db.database import reads, writes
from mrdro_db.inputs.problems import load_problem

# States are kept densely for recent periods and sparsely for older ones, so a revision is learned
# again from close by. One that is older than this many periods goes through the whole history.
KEEP_WITHIN = 64
# Other code may learn differently, even under the same version number, so its states are not used.
_CODE_VERSION = hashlib.sha256(
    b"".join(map(Path.read_bytes, sorted(Path(mrdro.__file__).parent.rglob("*.py"))))
).hexdigest()[:16]
_states = t.trust_states.c


def is_kept(periods: int, last_observed: int) -> bool:
    """Return whether to cache the state after this many periods, given the last that is observed.

    Every state is kept for 2 periods, every second one for 4, every fourth for 8, and so on.
    """
    return last_observed - periods < min(2 * (periods & -periods), KEEP_WITHIN)


@reads
def state_before(connection: sa.Connection, problem: Problem, period: date) -> State:
    """Return the latest cached state from before `period`, or the initial state if none is."""
    query = sa.select(t.trust_states).where(
        _states.problem == problem.name, _states.period < period, _states.version == _CODE_VERSION
    )
    row = connection.execute(query.order_by(_states.period.desc()).limit(1)).first()
    return State.initial(problem) if row is None else _unpack(row.period, row.periods, row.state)


@writes
def save_state(connection: sa.Connection, problem: str, revision: int, state: State) -> None:
    """Cache a state that was learned at `revision`, and drop those that are no longer kept."""
    if load_problem(connection, problem, hold=True).revision != revision:
        return  # learned from inputs that have since changed
    cached = connection.scalars(sa.select(_states.periods).where(_states.problem == problem)).all()
    observed = state.day and state.day.toordinal() in state.calendar.days
    outdated = _states.periods.in_(
        [n for n in cached if observed and not is_kept(n, state.periods)]
    )
    replaced = (_states.period == state.day) | (_states.version != _CODE_VERSION)
    connection.execute(
        t.trust_states.delete().where(_states.problem == problem, outdated | replaced)
    )
    connection.execute(
        t.trust_states.insert().values(
            problem=problem,
            period=state.day,
            periods=state.periods,
            version=_CODE_VERSION,
            state=_pack(state),
        )
    )


def forget_from(connection: sa.Connection, problem: str, period: date) -> None:
    """Record that this period's inputs have changed, so what was learned from then on is wrong.

    The cached states of this and later periods are deleted, and their replay is marked as outdated.
    """
    progress = t.replay_progress.c
    outdated = (progress.problem == problem) & (progress.outdated_from > period)
    connection.execute(t.replay_progress.update().where(outdated).values(outdated_from=period))
    connection.execute(
        t.trust_states.delete().where(_states.problem == problem, _states.period >= period)
    )


def _pack(state: State) -> bytes:
    arrays = {
        "digest": np.frombuffer(state.digest, dtype=np.uint8),
        "sources": np.array(state.sources, dtype=str),
        "errors": state.track_record.errors,
        "covered": state.track_record.covered.astype(np.float16),  # 0, 1 or NaN
        "pinball": state.track_record.pinball,
        "attendance": state.attendance.astype(np.float16),
        "demand": state.demand,
        "quantiles": state.reference.quantiles,
        "made_for": state.reference.made_for,
        "calendar": np.array(json.dumps(state.calendar)),
        "drift": state.drift,
        "by_horizon": np.array(json.dumps(state.by_horizon, default=np.ndarray.tolist).encode()),
        "timeliness": np.array(json.dumps(state.timeliness)),
        **{f"by_source.{name}": values for name, values in state.rule_state.by_source.items()},
        **{f"overall.{name}": values for name, values in state.rule_state.overall.items()},
    }
    packed = io.BytesIO()
    # Compressing would take longer than learning, and floats hardly shrink.
    np.savez(packed, allow_pickle=False, **arrays)
    return packed.getvalue()


def _unpack(day: date, periods: int, packed: bytes) -> State:
    arrays = dict(np.load(io.BytesIO(packed)))
    by_source, overall = (
        {name.removeprefix(part): arrays[name] for name in arrays if name.startswith(part)}
        for part in ("by_source.", "overall.")
    )
    return State(
        day,
        periods,
        arrays["digest"].tobytes(),
        tuple(arrays["sources"].tolist()),
        RuleState(by_source, overall),
        TrackRecord(arrays["errors"], arrays["covered"].astype(float), arrays["pinball"]),
        arrays["attendance"].astype(float),
        arrays["demand"],
        Reference(arrays["quantiles"], arrays["made_for"]),
        Calendar(*json.loads(arrays["calendar"].item())),
        arrays["drift"],
        {
            int(horizon): _horizon_record(*parts)
            for horizon, parts in json.loads(arrays["by_horizon"].item()).items()
        },
        Timeliness(*json.loads(arrays["timeliness"].item())),
    )


def _horizon_record(
    calibration: list[Any], correlation: list[float], losses: list[float]
) -> HorizonRecord:
    periods, *sums = calibration
    return HorizonRecord(
        Calibration(periods, *map(np.array, sums)), Correlation(*correlation), LossRecord(*losses)
    )
