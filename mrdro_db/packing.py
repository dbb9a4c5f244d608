"""Store named arrays in one binary value."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def pack(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Return a line of JSON with each array's name, type and shape, followed by their bytes.

    NumPy's own format is slower to read, and its parser can fail when several threads use it at
    once on Python 3.11, as the dashboard's do.
    """
    layout = [(name, each.dtype.str, each.shape) for name, each in arrays.items()]
    return b"".join(
        [json.dumps(layout).encode(), b"\n", *(each.tobytes() for each in arrays.values())]
    )


def unpack(packed: bytes) -> dict[str, NDArray[Any]]:
    layout, _, data = packed.partition(b"\n")
    arrays, start = {}, 0
    for name, dtype, shape in json.loads(layout):
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape)
        start += arrays[name].nbytes
    return arrays
