"""Running jobs and reading results from Python. These signatures are public, and kept for good."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seishpc.io.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]


class OpenResult(Result):
    """A result or library, as `run` and `open_result` give it.

    Its repr is the answer, as `seishpc show` prints it. ``result["best/mw"]`` gives one number,
    text or array. Close it with `close`, or use it in a ``with`` block.
    """

    def __repr__(self) -> str:
        from seishpc.report.summary import summary_text

        return summary_text(self) if self.file else f"{self.path}: closed"

    def figures(self) -> "dict[str, Figure]":
        """Draw the figures of the report.

        Returns
        -------
        dict of matplotlib.figure.Figure
            By name, the main figure first. Each shows itself in a notebook, and has `savefig`.
        """
        from seishpc.report.drawing import house_style
        from seishpc.report.figures import captioned_figures

        with house_style():
            return {one.name: one.figure for one in captioned_figures(self)}

    def to_xarray(self, group: str = "/") -> Any:
        """Read one group into memory. This needs the package xarray.

        Parameters
        ----------
        group : str
            A path such as ``"summary/by_depth"``. A library's functions lie in ``"/"``.

        Returns
        -------
        xarray.Dataset
            The group's data sets, each with its `units`, and the labels of all their axes. The
            group's texts are its attributes.
        """
        from seishpc.io.datasets import to_dataset

        return to_dataset(self, group)

    def to_streams(self) -> tuple[Any, Any]:
        """Give the windows that were fitted, filtered and tapered as in the fit.

        Returns
        -------
        data, synthetics : obspy.Stream
            Traces in the same order, in the unit `stats.unit`. `stats.window` names the kind of
            window, and `stats.weight` is 0 for a trace that was left out of the fit. Synthetics
            are already shifted, by `stats.shift_s`. A `synth` result has synthetics only.

        Raises
        ------
        InputError
            If the result holds no seismograms.
        """
        from seishpc.io.streams import data_and_synthetics

        return data_and_synthetics(self)


def open_result(path: PathLike) -> OpenResult:
    """Open a result or library for reading.

    Parameters
    ----------
    path : str or path
        A file that any release of seishpc wrote.

    Returns
    -------
    OpenResult

    Raises
    ------
    InputError
        If the file is missing, damaged, or no result.
    """
    return OpenResult(Path(path))


def run(
    job: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    input_dir: PathLike | None = None,
    overwrite: bool = False,
    fresh: bool = False,
    quiet: bool = False,
) -> OpenResult:
    """Run a job, and open its result. Under `mpirun` every rank calls this and gets the result.

    Parameters
    ----------
    job : str, path or dict
        A job file, or a dict with the same keys. A dict may hold an ObsPy Stream under `files`, an
        Inventory under `responses` and an Event under `event`.
    output : str or path, optional
        The result file. By default a job file's name with ``.h5``, and for a dict the first of
        ``job.h5``, ``job-2.h5``, ... that is free, so that a cell can be run again.
    input_dir : str or path, optional
        Where the job's paths start. By default the job file's folder, or the current one.
    overwrite : bool
        Replace an existing result.
    fresh : bool
        Discard the work of an interrupted run, which is otherwise resumed.
    quiet : bool
        Print no progress.

    Returns
    -------
    OpenResult

    Raises
    ------
    InputError
        For bad input, before any long computation.
    """
    # SciPy has a BLAS of its own, whose threads can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401

    from seishpc.job.runner import Request, run_request

    path, _ = run_request(Request(job, input_dir, quiet=quiet), output, overwrite, fresh)
    return open_result(path)
