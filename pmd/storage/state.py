"""State that outlives a process: named numbers and fixed-size arrays, as plain values."""

import math
from typing import Any, ClassVar

import numpy as np

State = dict[str, Any]


class StateError(ValueError):
    """Saved state does not fit the object, or holds a value that is not finite."""


class Stateful:
    """Saves the attributes named in `saved`. Those names are part of the checkpoint format."""

    saved: ClassVar[tuple[str, ...]] = ()

    def snapshot(self) -> State:
        return {name: _plain(getattr(self, name)) for name in self.saved}

    def restore(self, state: State) -> None:
        for name in self.saved:
            if not isinstance(state, dict) or name not in state:
                raise StateError(f"'{name}' is missing")
            current, value = getattr(self, name), state[name]
            if isinstance(current, Stateful):
                current.restore(value)
            elif isinstance(current, np.ndarray):
                current[...] = _array_like(current, value, name)
            elif type(value) is not type(current) or not _finite(value):
                raise StateError(f"'{name}' has a wrong value")
            else:
                setattr(self, name, _plain(value))


def _plain(value: Any) -> Any:
    if isinstance(value, Stateful):
        return value.snapshot()
    if isinstance(value, np.ndarray):
        return value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value


def _array_like(model: Any, data: Any, name: str) -> Any:
    if not isinstance(data, bytes) or len(data) != model.nbytes:
        raise StateError(f"'{name}' has the wrong size")
    array = np.frombuffer(data, model.dtype.newbyteorder("<")).reshape(model.shape)
    if not np.isfinite(array).all():
        raise StateError(f"'{name}' is not finite")
    return array


def _finite(value: Any) -> bool:
    if isinstance(value, list):
        return all(_finite(item) for item in value)
    return not isinstance(value, float) or math.isfinite(value)
