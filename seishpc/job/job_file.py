"""Read a job, apply `--set`, and check it against the schema of its kind."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from seishpc.errors import InputError, suggestion
from seishpc.io.text import UNREADABLE, read_text
from seishpc.job.schema import KEY_ERROR, JobConfig
from seishpc.job.spelling import advice, parse_toml
from seishpc.job.synonyms import as_written, key_names, shown, spelt_as_in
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
    """Apply KEY=VALUE, where KEY is like `grid.step_deg` or `data[1].unit`, counting from 1.

    It replaces the job's value under any spelling of that key.
    """
    key, equals, text = setting.partition("=")
    steps = re.findall(r"[^.\[\]\s]+", key)
    if not equals or not steps:
        raise InputError(f"--set {setting}: write KEY=VALUE, as in --set grid.step_deg=10.")
    try:
        value = parse_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    table: Any = keys
    for number, step in enumerate(steps, start=1):
        if isinstance(table, list) and len(table) == 1 and not step.isdigit():
            table = table[0]
        if isinstance(table, dict) and step == "1" and 1 < number < len(steps):
            continue
        index: int | str = step
        if isinstance(table, list) and step.isdigit() and 1 <= int(step) <= len(table):
            index = int(step) - 1
        elif not isinstance(table, dict):
            raise InputError(
                f"--set {setting}: the job has no {step!r} there. "
                "Name an entry of a list by its number from 1, as in data[1].unit."
            )
        else:
            index = spelt_as_in(table, step)
        if number == len(steps):
            table[index] = value
        else:
            table = table.setdefault(index, {}) if isinstance(table, dict) else table[index]


def validate_job(keys: dict[str, Any], name: str) -> JobConfig:
    """Also respells `keys` in place, as the schema has them."""
    written = key_names(keys)
    try:
        return _schema(keys, name).model_validate(keys)
    except ValidationError as error:
        key, problem = _explain(error, keys)
        place = f"{name}: {as_written(key, written)}" if key else name
        raise InputError(f"{place}: {problem}") from None


def _schema(keys: dict[str, Any], name: str) -> type[JobConfig]:
    kind = keys.get("kind")
    if kind not in job_kinds():
        problem = "it is missing" if kind is None else f"{kind!r} is unknown"
        raise InputError(f"{name}: kind: {problem}. {suggestion(str(kind or ''), job_kinds())}")
    if kind == "search" and "catalogue" in map(shown, keys):
        return KINDS["search-catalogue"].load_job().Job
    if kind not in VARIANT_KEYS:
        return KINDS[str(kind)].load_job().Job
    key, default = VARIANT_KEYS[str(kind)]
    variant = str(keys.get(key, default))
    if f"{kind}-{variant}" not in KINDS:
        names = [one.partition("-")[2] for one in KINDS if one.startswith(f"{kind}-")]
        raise InputError(f"{name}: {key}: {variant!r} is unknown. {suggestion(variant, names)}")
    return KINDS[f"{kind}-{variant}"].load_job().Job


def _explain(error: ValidationError, keys: Any) -> tuple[str, str]:
    """The first mistake's key, and its cause and remedy. A misspelt key comes before others."""
    mistake = min(error.errors(), key=lambda mistake: mistake["type"] != KEY_ERROR)
    location, details, last = mistake["loc"], mistake.get("ctx", {}), []
    if mistake["type"] == KEY_ERROR:
        problem, last = details["problem"], [details["key"]]
    elif mistake["type"] == "missing":
        problem, location, last = "this key is missing. Add it.", location[:-1], [location[-1]]
    elif mistake["type"] == "value_error":
        problem = str(details["error"])
    else:
        problem = f"{mistake['input']!r:.60} cannot be used. {mistake['msg']}."
    steps = [*_steps_in_job(location, keys), *last]
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    return key.lstrip("."), problem


def _steps_in_job(location: Sequence[int | str], keys: Any) -> Iterator[int | str]:
    """An error's location without the labels that pydantic adds for the members of a union."""
    for step in location:
        listed = isinstance(keys, list) and isinstance(step, int) and step < len(keys)
        if listed or (isinstance(keys, dict) and step in keys):
            yield step
            keys = keys[step]
