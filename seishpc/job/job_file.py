"""Read a job, apply `--set`, and check it against the schema of its kind."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from seishpc.errors import InputError, suggestion
from seishpc.io.text import UNREADABLE, read_text
from seishpc.job.schema import JobConfig
from seishpc.job.spelling import advice, parse_toml
from seishpc.registry import KINDS, VARIANT_KEYS, job_kinds


def read_job(path: Path) -> tuple[str, dict[str, Any]]:
    """The job's text and its keys."""
    text = read_text(path)
    try:
        keys = parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. {advice(text, error)}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested. Correct it.") from None
    if value := re.search(f"'[^']*{UNREADABLE}[^']*'", repr(keys)):
        raise InputError(f"{path}: {value[0]} is in an unknown code page. Save the file as UTF-8.")
    _lower_choices(keys)
    return text, keys


def _lower_choices(keys: dict[str, Any]) -> None:
    """The keys that choose a schema are read before there is one to correct their case."""
    for key in list(keys):
        if key.lower() not in keys:
            keys[key.lower()] = keys.pop(key)
    _lower_value(keys, "kind")
    _lower_value(keys, VARIANT_KEYS.get(str(keys.get("kind")), ("kind", ""))[0])
    data = keys.get("data")
    for table in data if isinstance(data, list) else [data]:
        _lower_value(table, "type")


def _lower_value(table: Any, name: str) -> None:
    spelt = [key for key in table if key.lower() == name] if isinstance(table, dict) else []
    if len(spelt) == 1 and isinstance(table[spelt[0]], str):
        table[name] = table.pop(spelt[0]).strip().lower()


def apply_setting(keys: dict[str, Any], setting: str) -> None:
    """Apply KEY=VALUE, where KEY is like `grid.step_deg` or `data[1].unit`, counting from 1."""
    key, equals, text = setting.partition("=")
    steps = re.findall(r"[^.\[\]\s]+", key)
    if not equals or not steps:
        raise InputError(f"--set {setting}: write KEY=VALUE, as in --set grid.step_deg=10.")
    try:
        value = parse_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    place: Any = keys
    for number, step in enumerate(steps, start=1):
        if isinstance(place, list) and len(place) == 1 and not step.isdigit():
            place = place[0]
        if isinstance(place, dict) and step == "1" and 1 < number < len(steps):
            continue
        index: int | str = step
        if isinstance(place, list) and step.isdigit() and 1 <= int(step) <= len(place):
            index = int(step) - 1
        elif not isinstance(place, dict):
            raise InputError(
                f"--set {setting}: the job has no {step!r} there. "
                "Name an entry of a list by its number from 1, as in data[1].unit."
            )
        if number == len(steps):
            place[index] = value
        else:
            place = place.setdefault(index, {}) if isinstance(place, dict) else place[index]


def validate_job(keys: dict[str, Any], name: str) -> JobConfig:
    schema = _schema(keys, name)
    while True:
        try:
            return schema.model_validate(keys)
        except ValidationError as error:
            faults = error.errors()
            # Other brackets move all that lies within them, so the job is checked again first.
            if any(_correct_brackets(fault, schema, keys) for fault in faults):
                continue
            corrected = [_correct_case(fault, schema, keys) for fault in faults]
            if not any(corrected):
                raise InputError(f"{name}: {explain(error, schema, keys)}") from None


def _correct_brackets(fault: Mapping[str, Any], schema: type[BaseModel], keys: Any) -> bool:
    """Take [data] for one [[data]] or the reverse, and say whether that was the fault."""
    steps, given = _steps_in_job(fault["loc"], keys, missing=False), fault["input"]
    if not steps or not isinstance(steps[-1], str):
        return False
    table: Any = reduce(getitem, steps[:-1], keys)
    if table[steps[-1]] is not given:
        return False
    if fault["type"] in ("list_type", "tuple_type") and isinstance(given, dict):
        if _sections_under(_schemas_at(schema, keys, steps[:-1]), steps[-1]):
            table[steps[-1]] = [given]
            return True
    elif _has_tables_for_one(fault) and len(given) == 1:
        table[steps[-1]] = given[0]
        return True
    return False


def _has_tables_for_one(fault: Mapping[str, Any]) -> bool:
    given = fault["input"]
    listed = isinstance(given, list) and given and all(isinstance(one, dict) for one in given)
    return bool(listed) and fault["type"] in ("model_type", "dict_type")


def _correct_case(fault: Mapping[str, Any], schema: type[BaseModel], keys: Any) -> bool:
    """Mend a key or keyword of which only the letter case is wrong, and say whether it was."""
    steps = _steps_in_job(fault["loc"], keys, missing=False)
    if not steps or fault["type"] not in ("extra_forbidden", "literal_error"):
        return False
    table: Any = reduce(getitem, steps[:-1], keys)
    key: Any = steps[-1]
    if table[key] is not fault["input"] or isinstance(table, tuple):
        return False
    if fault["type"] == "extra_forbidden":
        lower = str(key).lower()
        known = isinstance(table, dict) and lower in _known_keys(schema, keys, steps[:-1])
        if not known or lower in table:
            return False
        table[lower] = table.pop(key)
        return True
    words = re.findall("'([^']*)'", fault["ctx"]["expected"])
    meant = [word for word in words if word.lower() == str(table[key]).strip().lower()]
    if len(meant) != 1 or meant[0] == table[key]:
        return False
    table[key] = meant[0]
    return True


def _schema(keys: dict[str, Any], name: str) -> type[JobConfig]:
    kind = keys.get("kind")
    if kind not in job_kinds():
        problem = "it is missing" if kind is None else f"{kind!r} is unknown"
        raise InputError(f"{name}: kind: {problem}. {suggestion(str(kind or ''), job_kinds())}")
    if kind == "search" and "catalogue" in keys:
        return KINDS["search-catalogue"].load_job().Job
    if kind not in VARIANT_KEYS:
        return KINDS[str(kind)].load_job().Job
    key, default = VARIANT_KEYS[str(kind)]
    variant = str(keys.get(key, default))
    if f"{kind}-{variant}" not in KINDS:
        names = [one.partition("-")[2] for one in KINDS if one.startswith(f"{kind}-")]
        raise InputError(f"{name}: {key}: {variant!r} is unknown. {suggestion(variant, names)}")
    return KINDS[f"{kind}-{variant}"].load_job().Job


def explain(error: ValidationError, schema: type[BaseModel], keys: Any) -> str:
    """The first fault, as "key: cause and remedy". A misspelt key comes before its absence."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    steps = _steps_in_job(fault["loc"], keys, fault["type"] == "missing")
    place = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    if fault["type"] == "extra_forbidden":
        known = _known_keys(schema, keys, steps[:-1])
        problem = f"unknown key. {suggestion(str(fault['loc'][-1]), known)}"
    elif fault["type"] == "missing":
        problem = "this key is missing. Add it."
    elif _has_tables_for_one(fault):
        problem = (
            f"this kind of job takes one such table, and there are {len(fault['input'])}. Join "
            "them, or run a job for each."
        )
    elif fault["type"] == "value_error":
        problem = str(fault.get("ctx", {})["error"])
    else:
        problem = f"{fault['input']!r:.60} cannot be used. {fault['msg']}."
    return f"{place.lstrip('.')}: {problem}" if place else problem


def _steps_in_job(location: Sequence[int | str], keys: Any, missing: bool) -> list[int | str]:
    """An error's location without the labels that pydantic adds for the members of a union."""
    steps = []
    for step in location[:-1] if missing else location:
        listed = isinstance(keys, list) and isinstance(step, int) and step < len(keys)
        if listed or (isinstance(keys, dict) and step in keys):
            steps.append(step)
            keys = keys[step]
    return [*steps, location[-1]] if missing else steps


def _known_keys(schema: type[BaseModel], keys: Any, steps: Sequence[int | str]) -> set[str]:
    return {key for config in _schemas_at(schema, keys, steps) for key in config.model_fields}


def _schemas_at(
    schema: type[BaseModel], keys: Any, steps: Sequence[int | str]
) -> list[type[BaseModel]]:
    schemas = [schema]
    for step in steps:
        keys = keys[step]
        if isinstance(step, str):
            schemas = _sections_under(schemas, step)
        if isinstance(keys, dict):
            schemas = [s.for_keys(keys) if hasattr(s, "for_keys") else s for s in schemas]
    return schemas


def _sections_under(schemas: Sequence[type[BaseModel]], key: str) -> list[type[BaseModel]]:
    fields = [schema.model_fields[key] for schema in schemas if key in schema.model_fields]
    return [config for field in fields for config in _sections(field.annotation)]


def _sections(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [config for inner in get_args(annotation) for config in _sections(inner)]
