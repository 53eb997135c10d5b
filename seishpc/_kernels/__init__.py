"""Compiled kernels. The fastest build that this processor runs is chosen at import."""

import os
from pathlib import Path

from seishpc._kernels.cpu import supported_levels
from seishpc.errors import InputError

LEVEL = os.environ.get("SEISHPC_SIMD") or supported_levels()[-1]
if LEVEL not in supported_levels():
    raise InputError(
        f"SEISHPC_SIMD is {LEVEL!r}, but this processor runs only {', '.join(supported_levels())}."
        " Set it to one of those, or unset it."
    )
__path__.append(str(Path(__file__).parent / LEVEL))
