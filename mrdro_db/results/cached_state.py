"""A cache of the learned state, so that a run need not reread the whole history.

It can always be rebuilt from the input rows.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

import mrdro
from mrdro.pipeline.state import STATE_TYPES, State
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import reads, writes
from mrdro_db.inputs import load_problem
from mrdro_db.packing import pack, unpack

# States are kept densely for recent periods and sparsely for older ones, so a revision is learned
# again from close by. One that is older than this many periods goes through the whole history.
KEEP_WITHIN = 64
# Other code may learn differently, even under the same version number, so its states are not used.
_CODE_VERSION = hashlib.sha256(
    b"".join(map(Path.read_bytes, sorted(Path(mrdro.__file__).parent.rglob("*.py"))))
).hexdigest()[:16]
_states = t.trust_states.c
# All that a stored state can be made of. Unlike a pickle, it can run no other code when it is read.
_TYPES: dict[str, Callable[..., Any]] = {
    **{each.__name__: each for each in STATE_TYPES},
    "tuple": lambda *parts: parts,
    "list": lambda *parts: list(parts),
    "dict": lambda *pairs: dict(pairs),
    "date": date.fromisoformat,
    "bytes": bytes.fromhex,
}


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
    if row is None:
        return State.initial(problem)
    arrays = unpack(row.state)
    return _from_json(json.loads(arrays["state"].item()), arrays)


@writes
def save_state(connection: sa.Connection, problem: str, revision: int, state: State) -> None:
    """Cache a state that was learned at `revision`, and drop those that are no longer kept."""
    if load_problem(connection, problem, hold=True).revision != revision:
        return  # learned from inputs that have since changed
    cached = connection.scalars(sa.select(_states.periods).where(_states.problem == problem)).all()
    observed = state.day in state.observed_periods.days
    outdated = _states.periods.in_(
        [n for n in cached if observed and not is_kept(n, state.periods)]
    )
    replaced = (_states.period == state.day) | (_states.version != _CODE_VERSION)
    connection.execute(
        t.trust_states.delete().where(_states.problem == problem, outdated | replaced)
    )
    arrays: dict[str, NDArray[Any]] = {}
    arrays["state"] = np.array(json.dumps(_as_json(state, arrays)).encode())
    connection.execute(
        t.trust_states.insert().values(
            problem=problem,
            period=state.day,
            periods=state.periods,
            version=_CODE_VERSION,
            state=pack(arrays),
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


def _as_json(value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    """Return part of a state as nested lists, each of which starts with the name of its type.

    Its arrays are put in `arrays`, and referred to by their names there.
    """
    if isinstance(value, np.ndarray):
        arrays[name := str(len(arrays))] = value
        return ["array", name]
    if isinstance(value, date | bytes):
        return [type(value).__name__, value.hex() if isinstance(value, bytes) else str(value)]
    if type(value).__name__ not in _TYPES:
        return value
    parts = value.items() if isinstance(value, dict) else value
    parts = [getattr(value, each.name) for each in fields(value)] if is_dataclass(value) else parts
    return [type(value).__name__, *(_as_json(part, arrays) for part in parts)]


def _from_json(value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    if not isinstance(value, list):
        return value
    kind, *parts = (_from_json(part, arrays) for part in value)
    return arrays[parts[0]].copy() if kind == "array" else _TYPES[kind](*parts)
