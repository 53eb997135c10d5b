"""The job that repeats a result, with whatever the run chose stated in it."""

import json
from pathlib import Path
from typing import Any

import tomli_w

from seishpc.io.result import Result
from seishpc.job.job_file import apply_setting
from seishpc.job.spelling import parse_toml


def export(result: Result, path: Path) -> None:
    text = result["choices/job_text"] if "choices/job_text" in result else _own_text(result)
    path.write_text(text, encoding="utf-8", newline="")


def _own_text(result: Result) -> str:
    """A job that was a dict is stored as JSON, and keys from --set are stored apart."""
    text, settings = result["job/text"], result["job/settings"].splitlines()
    was_dict = text.startswith("{")
    if not was_dict and not settings:
        return text
    keys = json.loads(text, object_hook=_without_none) if was_dict else parse_toml(text)
    for setting in settings:
        apply_setting(keys, setting)
    return tomli_w.dumps(keys)


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
