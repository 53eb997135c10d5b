"""Earthquake sources and Green's function libraries, in parallel under MPI."""

import importlib
from typing import Any

from seishpc.errors import InputError
from seishpc.version import __version__

# Imported on first use, which keeps `seishpc --help` quick.
_HOMES = {
    "run": "seishpc.api",
    "open_result": "seishpc.api",
    "fk_greens": "seishpc.greens.api",
    "dispersion": "seishpc.greens.api",
    "plane_wave_response": "seishpc.greens.api",
    "dislocation": "seishpc.greens.api",
    "to_stream": "seishpc.io.streams",
    "kagan_angle_deg": "seishpc.source.api",
    "moment_magnitude": "seishpc.source.api",
    "moment_tensor": "seishpc.source.api",
    "ned_to_use": "seishpc.source.api",
    "nodal_planes_deg": "seishpc.source.api",
    "use_to_ned": "seishpc.source.api",
}

__all__ = [
    "InputError",
    "__version__",
    "dislocation",
    "dispersion",
    "fk_greens",
    "kagan_angle_deg",
    "moment_magnitude",
    "moment_tensor",
    "ned_to_use",
    "nodal_planes_deg",
    "open_result",
    "plane_wave_response",
    "run",
    "to_stream",
    "use_to_ned",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seishpc' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
