"""Point sources in the CMTSOLUTION format, in dyne cm."""

import warnings
from pathlib import Path

from seishpc.export._catalog import catalog
from seishpc.export._point_sources import point_sources
from seishpc.io.result import Result


def export(result: Result, path: Path) -> None:
    events = catalog(point_sources(result, need_moment=True))
    with warnings.catch_warnings():
        # The first line has places for mb and Ms, which are unknown here and written as 0.
        warnings.filterwarnings("ignore", message=".*magnitude.*")
        events.write(str(path), format="CMTSOLUTION")
