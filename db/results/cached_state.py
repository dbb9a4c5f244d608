"""Stored trust, so that a run need not reread the history. It can always be rebuilt."""

import hashlib
import io
from datetime import date
from pathlib import Path

import numpy as np
import sqlalchemy as sa

import mrdro
from db import tables as t
from db.database import writes
from db.inputs.problems import load_problem
from mrdro.fusion.reference import Reference
from mrdro.problem import Problem
from mrdro.state import State
from mrdro.trust.rule import RuleState
from mrdro.trust.track_record import TrackRecord

# The latest this many states are kept, and one in this many of the older ones.
KEPT = 16
# Other code may learn differently, even under the same version number, so its states are not used.
_VERSION = hashlib.sha256(
    b"".join(map(Path.read_bytes, sorted(Path(mrdro.__file__).parent.rglob("*.py"))))
).hexdigest()[:16]
_states = t.trust_states.c


def is_kept(periods: int, latest: int) -> bool:
    return periods % KEPT == 0 or periods > latest - KEPT


def state_before(connection: sa.Connection, problem: Problem, period: date) -> State:
    query = sa.select(t.trust_states).where(
        _states.problem == problem.name, _states.period < period, _states.version == _VERSION
    )
    row = connection.execute(query.order_by(_states.period.desc()).limit(1)).first()
    return State.initial(problem) if row is None else _unpack(row.period, row.periods, row.state)


@writes
def save_state(connection: sa.Connection, problem: str, revision: int, state: State) -> None:
    if load_problem(connection, problem, hold=True).revision != revision:
        return  # learned from inputs that have since changed
    outdated = (_states.periods <= state.periods - KEPT) & (_states.periods % KEPT != 0)
    replaced = (_states.period == state.day) | (_states.version != _VERSION)
    connection.execute(
        t.trust_states.delete().where(_states.problem == problem, outdated | replaced)
    )
    connection.execute(
        t.trust_states.insert().values(
            problem=problem,
            period=state.day,
            periods=state.periods,
            version=_VERSION,
            state=_pack(state),
        )
    )


def forget_from(connection: sa.Connection, problem: str, period: date) -> None:
    connection.execute(
        t.trust_states.delete().where(_states.problem == problem, _states.period >= period)
    )


def _pack(state: State) -> bytes:
    arrays = {
        "digest": np.frombuffer(state.digest, dtype=np.uint8),
        "sources": np.array(state.sources, dtype=str),
        "errors": state.record.errors,
        "covered": state.record.covered,
        "attendance": state.attendance,
        "demand": state.demand,
        "quantiles": state.reference.quantiles,
        "made_for": state.reference.made_for,
        **{f"by_source.{name}": values for name, values in state.memory.by_source.items()},
        **{f"overall.{name}": values for name, values in state.memory.overall.items()},
    }
    packed = io.BytesIO()
    np.savez_compressed(packed, allow_pickle=False, **arrays)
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
        TrackRecord(arrays["errors"], arrays["covered"]),
        arrays["attendance"],
        arrays["demand"],
        Reference(arrays["quantiles"], arrays["made_for"]),
    )
