"""Earthquake sources and Green's function libraries, in parallel under MPI."""

import importlib
from typing import Any

from seishpc.errors import InputError
from seishpc.version import __version__

# Imported on first use, which keeps `seishpc --help` quick.
_HOMES = {
    "run": "seishpc.job.runner",
    "open_result": "seishpc.io.result",
    "fk_greens": "seishpc.greens.api",
    "dispersion": "seishpc.greens.api",
    "plane_wave_response": "seishpc.greens.api",
    "dislocation": "seishpc.greens.api",
    "to_stream": "seishpc.io.streams",
}

__all__ = [
    "InputError",
    "__version__",
    "dislocation",
    "dispersion",
    "fk_greens",
    "open_result",
    "plane_wave_response",
    "run",
    "to_stream",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seishpc' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
