"""Python objects in a job that is given as a dict."""

import hashlib
import os
import pickle
import warnings
from collections.abc import Mapping
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.errors import InputError
from seishpc.io.event import origin_of

_HELD = {"files": ("Stream", "Trace"), "responses": ("Inventory",)}


def plain_keys(value: Any, objects: dict[str, Any], key: str = "") -> Any:
    """A copy that holds only what a job file could.

    A stream or an inventory goes into `objects`, under a name that stands in for it. The name
    holds a digest, so that an interrupted run is not resumed with other data.
    """
    kind = type(value).__name__ if type(value).__module__.startswith("obspy.") else ""
    if kind in _HELD.get(key, ()):
        name = f"<{kind} {hashlib.sha256(pickle.dumps(value)).hexdigest()[:16]}>"
        objects[name] = [value] if kind == "Trace" else value
        return name
    if kind == "UTCDateTime":
        return value.datetime.replace(tzinfo=UTC)
    if key == "event" and kind in ("Event", "Catalog"):
        events = [value] if kind == "Event" else list(value)
        if len(events) != 1:
            raise InputError(f"job: event: the catalog holds {len(events)} events. Give one.")
        return origin_of(events[0], Path("job"), warnings.warn).to_group()
    if kind:
        raise InputError(
            f"job: {key}: an ObsPy {kind} cannot stand here. Give a Stream under files, an "
            "Inventory under responses and an Event under event."
        )
    if isinstance(value, Mapping):
        return {name: plain_keys(item, objects, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_keys(item, objects, key) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
