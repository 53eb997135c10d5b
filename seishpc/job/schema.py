"""The building blocks of job schemas."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from seishpc.errors import suggestion
from seishpc.io.columns import UNUSED
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.synonyms import shown, spelt_as_in
from seishpc.registry import variant_of

KEY_ERROR = "key_error"
_LONGEST_AXIS = 1_000_000


class Config(BaseModel):
    """A table of a job file. The string under each field describes it in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _in_any_spelling(cls, keys: Any) -> Any:
        return cls._respelt(keys) if isinstance(keys, dict) else keys

    @classmethod
    def _respelt(cls, keys: dict[Any, Any]) -> dict[Any, Any]:
        """Accept synonyms, any letter case and either kind of brackets.

        The table is changed in place, so that a later error's location can be followed in it.
        """
        for key in list(keys):
            name = spelt_as_in(cls.model_fields, key)
            if name not in cls.model_fields:
                known = [shown(field) for field in cls.model_fields]
                raise _key_error(key, f"unknown key. {suggestion(str(key), known)}")
            if name != key and name in keys:
                raise _key_error(
                    key, f"it is the same key as {name}, which is given too. Keep one."
                )
            keys[name] = _respelt_value(name, keys.pop(key), cls.model_fields[name].annotation)
        return keys

    def _require_for(self, key: str, is_met: object, need: str) -> None:
        """In a validator: refuse a key that would do nothing."""
        if key in self.model_fields_set and getattr(self, key) is not None and not is_met:
            raise ValueError(f"{key} does nothing without {need}. Remove it, or give that.")


def _key_error(key: str, problem: str) -> PydanticCustomError:
    return PydanticCustomError(KEY_ERROR, "{key}: {problem}", {"key": str(key), "problem": problem})


def _respelt_value(key: str, value: Any, annotation: Any) -> Any:
    """Take [data] for one [[data]] or the reverse, and a keyword in any of its spellings."""
    parts = _parts(annotation)
    wants_list = any(get_origin(part) in (list, tuple) for part in parts)
    if isinstance(value, dict):
        wants_table = any(isinstance(part, type) and issubclass(part, Config) for part in parts)
        return [value] if wants_list and wants_table else value
    keywords = {part for part in parts if isinstance(part, str)}
    if not isinstance(value, list):
        return spelt_as_in(keywords, value) if isinstance(value, str) else value
    if wants_list or {type(item) for item in value} != {dict}:
        return [spelt_as_in(keywords, item) if isinstance(item, str) else item for item in value]
    if len(value) > 1:
        raise _key_error(
            key,
            f"this kind of job takes one such table, and there are {len(value)}. Join them, or run "
            "a job for each.",
        )
    return value[0]


def _parts(annotation: Any) -> list[Any]:
    """A type and all types and literal values within it."""
    return [annotation, *(part for inner in get_args(annotation) for part in _parts(inner))]


@dataclass(frozen=True)
class Estimate:
    """What `seishpc check` prints, and what a run compares with the machine before it starts."""

    tasks: int
    memory_bytes: float  # on the busiest rank
    disk_bytes: float
    cpu_s: float  # a rough total on one core
    largest_axis: str  # the job key to shrink if the job is too large
    lines: list[str] = field(default_factory=list)  # what was read and will be done


class Plan(ABC):
    """A job whose input has all been read and checked."""

    @abstractmethod
    def estimate(self) -> Estimate: ...

    @abstractmethod
    def compute(self, context: Context, result: ResultWriter) -> None:
        """Do the work on `context.mapper` and write `model`, `best` and the rest."""


class JobConfig(Config):
    """The top of a job file."""

    kind: str
    """What the job does."""

    @property
    def variant(self) -> str:
        return variant_of(type(self).__module__)

    @abstractmethod
    def plan(self, context: Context) -> Plan:
        """Read all input and raise `InputError` for any mistake in it, without long computation."""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _expand_axis(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if not isinstance(value, dict):
        return _one_or_more(value)
    keys = ("start", "stop", "step")
    for key in value.keys() - keys:
        raise ValueError(f"unknown key {key!r} in a range. {suggestion(key, keys)}")
    if not all(_is_number(value.get(key)) for key in keys):
        raise ValueError("a range needs three numbers. Write { start = 2, stop = 40, step = 2 }.")
    start, stop, step = (value[key] for key in keys)
    if step <= 0 or stop < start:
        raise ValueError("this range is empty. Give a positive step, and stop at or above start.")
    steps = (stop - start) / step
    if steps >= _LONGEST_AXIS:
        raise ValueError(f"this range has over {_LONGEST_AXIS:,} values. Take a larger step.")
    if abs(steps - round(steps)) > 1e-6:
        raise ValueError(
            f"steps of {step:g} from {start:g} miss {stop:g}, and both ends are included. "
            f"Stop at {start + math.floor(steps) * step:g} or {start + math.ceil(steps) * step:g}."
        )
    return np.round(np.linspace(start, stop, round(steps) + 1), 10).tolist()


def _ascending(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(np.diff(values) <= 0):
        raise ValueError("the values must rise. Sort them and remove repeats.")
    return values


def _one_or_more(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _join_unused(value: Any) -> Any:
    if isinstance(value, dict) and isinstance(value.get(UNUSED), list):
        return {**value, UNUSED: ", ".join(map(str, value[UNUSED]))}
    return value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
Depth = Annotated[float, Field(ge=0, le=2900)]
Tolerance = Annotated[float, Field(ge=1e-6, le=0.1)]
Seed = Annotated[int, Field(ge=0, lt=2**53)]
Dip = Annotated[float, Field(ge=0, le=90)]
Fraction = Annotated[float, Field(ge=0, le=1)]
TStar = Annotated[float, Field(ge=0, le=20)]
FilterOrder = Annotated[int, Field(ge=2, le=8)]

_AS_AXIS = BeforeValidator(_expand_axis)
ONE_OR_MORE = BeforeValidator(_one_or_more)
ASCENDING = AfterValidator(_ascending)
# A number, a list, or { start, stop, step } with both ends included.
Axis = Annotated[tuple[float, ...], Field(min_length=1), _AS_AXIS]
RisingAxis = Annotated[Axis, ASCENDING]
PositiveAxis = Annotated[tuple[Positive, ...], Field(min_length=1), _AS_AXIS]
NonNegativeAxis = Annotated[tuple[NonNegative, ...], Field(min_length=1), _AS_AXIS]
DepthAxis = Annotated[tuple[Depth, ...], Field(min_length=1), _AS_AXIS, ASCENDING]
Band = Annotated[tuple[Positive, Positive], ASCENDING]
DistanceRange = Annotated[tuple[NonNegative, NonNegative], ASCENDING]
# One string or a list of them.
Strings = Annotated[tuple[str, ...], ONE_OR_MORE]
# For a column that seishpc wants, the header that the file uses or its number from 1. Under
# `unused`, those of the columns to pass over.
ColumnMapping = Annotated[
    dict[str, str | Annotated[int, Field(ge=1)]], BeforeValidator(_join_unused)
]
