"""Outcomes as JSON and raw array bytes. Unlike a pickle, reading them runs no code."""

import dataclasses
import importlib
import json
from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

_PLAIN = frozenset((float, int, str, bool, type(None)))
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class UnstorableError(TypeError):
    """An outcome holds something other than plain data."""


def encode(outcome: Any) -> list[Any]:
    """Pieces of bytes that `decode` reads once they are joined."""
    arrays: list[Any] = []
    return [_to_json(_describe(outcome, arrays)).encode() + b"\n", *arrays]


def decode(data: bytes) -> Any:
    end = data.index(b"\n")
    return _Decoder(data, end + 1).build(json.loads(data[:end]))


def _describe(value: Any, arrays: list[Any]) -> Any:
    """A plain value as it is, and anything else as [its tag, its parts...]."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind is np.ndarray:
        return _describe_array(value, arrays)
    if kind is np.float64:
        return ["float64", float(value)]
    if isinstance(value, np.generic):
        return ["scalar", _describe_array(np.asarray(value), arrays)]
    if kind is dict:
        tag, parts = "dict", [*value, *value.values()]
    elif kind in _COLLECTIONS.values():
        tag, parts = kind.__name__, value
    elif kind in (slice, range):
        tag, parts = kind.__name__, [value.start, value.stop, value.step]
    elif kind is complex:
        tag, parts = "complex", [value.real, value.imag]
    elif kind is datetime:
        tag, parts = "datetime", [value.isoformat()]
    elif isinstance(value, Path):
        tag, parts = "path", [str(value)]
    elif _is_ours(kind):
        state = tuple(value) if isinstance(value, tuple) else _state(value)
        tag, parts = "object", [kind.__module__, kind.__qualname__, state]
    else:
        raise UnstorableError(f"{kind.__module__}.{kind.__qualname__}")
    return [tag, *[part if type(part) in _PLAIN else _describe(part, arrays) for part in parts]]


def _describe_array(array: Any, arrays: list[Any]) -> Any:
    if array.dtype.kind == "O":
        return ["objects", array.shape, _describe(array.ravel().tolist(), arrays)]
    if array.dtype.kind not in "biufcUSmM":
        raise UnstorableError(f"an array of {array.dtype}")
    # The order in memory is kept, since the rounding of later sums may depend on it.
    order = []
    if not array.flags.c_contiguous:
        order = sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis]))
        array = np.ascontiguousarray(array.transpose(order))
    arrays.append(array.reshape(-1).view(np.uint8))
    return ["array", array.dtype.str, array.shape, order]


def _is_ours(kind: Any) -> bool:
    is_record = dataclasses.is_dataclass(kind) or hasattr(kind, "_make")
    return is_record and isinstance(kind, type) and kind.__module__.startswith("seishpc.")


def _state(value: Any) -> dict[str, Any]:
    names = getattr(value, "__dict__", None) or [field.name for field in dataclasses.fields(value)]
    return {
        name: getattr(value, name)
        for name in names
        if not isinstance(getattr(type(value), name, None), cached_property)
    }


class _Decoder:
    def __init__(self, data: bytes, offset: int) -> None:
        self._data, self._offset = data, offset

    def build(self, description: Any) -> Any:
        if type(description) is not list:
            return description
        tag, *parts = description
        if tag == "array":
            return self._array(*parts)
        if tag == "objects":
            return np.fromiter(self.build(parts[1]), object).reshape(parts[0])
        parts = [self.build(part) for part in parts]
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](parts)
        if tag == "dict":
            return dict(zip(parts[: len(parts) // 2], parts[len(parts) // 2 :], strict=True))
        return _BUILDERS[tag](*parts)

    def _array(self, dtype: str, shape: list[int], order: list[int]) -> Any:
        flat = np.frombuffer(self._data, dtype, int(np.prod(shape)), self._offset)
        self._offset += flat.nbytes
        array = flat.reshape(shape).copy()
        return array.transpose(np.argsort(order)) if order else array


def _build_object(module: str, name: str, state: Any) -> Any:
    if not module.startswith("seishpc.") or "__" in module:
        raise ValueError(f"{module} is no module of seishpc")
    kind: Any = importlib.import_module(module)
    for part in name.split("."):
        kind = getattr(kind, part)
    if not _is_ours(kind):
        raise ValueError(f"{module}.{name} is no dataclass of seishpc")
    if issubclass(kind, tuple):
        return tuple.__new__(kind, state)
    built = object.__new__(kind)
    for attribute, value in state.items():
        object.__setattr__(built, attribute, value)
    return built


_BUILDERS: dict[str, Callable[..., Any]] = {
    "slice": slice,
    "range": range,
    "float64": np.float64,
    "scalar": lambda array: array[()],
    "complex": complex,
    "datetime": datetime.fromisoformat,
    "path": Path,
    "object": _build_object,
}
