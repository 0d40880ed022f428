"""State that outlives a process: numbers, lists, arrays and parts, under the format's own names.

To save one more value or part, add `name="attribute"` to its owner's `saved`. A state from an
older format lacks that name, and the attribute then keeps the value that `__init__` gave it.
"""

import math
from collections.abc import Iterable, Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

State = dict[str, Any]
# By its name in the format, the attribute that holds each value. It may be a dotted path.
Names = Mapping[str, str]


def stored(**attributes: str) -> Names:
    return MappingProxyType(attributes)


class StateError(ValueError):
    """Saved state does not fit the object, or holds a value that is not finite."""


class Migrated(dict[str, Any]):
    """A state from an older format. Only such a state may lack a name."""


def marked(value: Any) -> Any:
    """With every map in it marked as migrated."""
    if not isinstance(value, dict):
        return value
    return Migrated({name: marked(item) for name, item in value.items()})


class Stateful:
    """Values are restored in the order of `saved`, and arrays and parts in place.

    So a property can give a view of the part of an array that is in use, sized by earlier values.
    A list keeps its length, unless it starts empty.
    """

    saved: ClassVar[Names] = {}

    def saved_now(self) -> Iterable[tuple[str, str]]:
        """A generator may go by values that it has already named."""
        return self.saved.items()

    def rebuild(self) -> None:
        """Work out what follows from the values just restored."""

    def snapshot(self) -> State:
        return copy_values(self, self.saved_now())

    def restore(self, state: State) -> None:
        restore_values(self, self.saved_now(), state)
        self.rebuild()


def copy_values(owner: object, names: Iterable[tuple[str, str]]) -> State:
    """A copy that shares nothing with `owner`, so another thread may write it out."""
    return {name: _copy(attrgetter(path)(owner), name) for name, path in names}


def _copy(value: Any, name: str) -> Any:
    """Refuses what could not be written or read back, while its link can still be named."""
    if isinstance(value, int | str) or value is None:
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, Stateful):
        return value.snapshot()
    if isinstance(value, list):
        return [_copy(item, name) for item in value]
    if isinstance(value, dict):
        return {key: _copy(item, key) for key, item in value.items()}
    if isinstance(value, np.ndarray) and np.isfinite(copy := value.copy()).all():
        return copy
    if isinstance(value, np.ndarray | float):
        raise StateError(f"'{name}' is not finite")
    raise StateError(f"'{name}' is a {type(value).__name__}, which cannot be saved")


def restore_values(owner: object, names: Iterable[tuple[str, str]], state: State) -> None:
    known = set()
    for name, path in names:
        known.add(name)
        if _has(state, name):
            parents, _, attribute = path.rpartition(".")
            holder = attrgetter(parents)(owner) if parents else owner
            current = getattr(holder, attribute)
            if (value := _restored(current, state[name], name)) is not current:
                setattr(holder, attribute, value)
    _refuse_others(state, known)


def _has(state: State, name: str) -> bool:
    if not isinstance(state, dict) or not (name in state or isinstance(state, Migrated)):
        raise StateError(f"'{name}' is missing")
    return name in state


def _refuse_others(state: State, known: Iterable[str]) -> None:
    if others := state.keys() - known:
        raise StateError(f"{min(others, key=str)!r} is not known")


def _restored(current: Any, value: Any, name: str) -> Any:
    """What takes the place of `current`: itself, if it could be filled in place."""
    if isinstance(current, Stateful):
        current.restore(value)
    elif isinstance(current, np.ndarray):
        _fill(current, value, name)
    elif isinstance(current, dict):
        for key in current:
            if _has(value, key):
                current[key] = _restored(current[key], value[key], key)
        _refuse_others(value, current)
    elif _is_like(current, value):
        return _copy(value, name)
    else:
        raise StateError(f"'{name}' has a wrong value")
    return current


def _fill(array: Any, value: Any, name: str) -> None:
    if not isinstance(value, np.ndarray) or value.dtype.kind != array.dtype.kind:
        raise StateError(f"'{name}' has a wrong value")
    if value.size != array.size:
        raise StateError(f"'{name}' has the wrong size")
    if not np.isfinite(value).all():
        raise StateError(f"'{name}' is not finite")
    array[...] = value.reshape(array.shape)


def _is_like(model: Any, value: Any) -> bool:
    if isinstance(model, list):
        if not isinstance(value, list):
            return False
        if model:
            return len(model) == len(value) and all(map(_is_like, model, value))
        return all(_is_like([] if isinstance(item, list) else 0.0, item) for item in value)
    if isinstance(model, float):
        return isinstance(value, int | float) and math.isfinite(value)
    return type(value) is type(model)
