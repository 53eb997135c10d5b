"""Join the MPI run that started this process, if there is one."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seishpc.errors import InputError

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_NODE_SIZE_VARIABLES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
# Launchers kill all processes when one fails, so the first gets time to say why.
_TIME_TO_REPORT_S = 2.0


class FailedOnRankZero(RuntimeError):
    """Raised on the other ranks. Rank 0 has the message."""

    def __init__(self, bad_input: bool) -> None:
        super().__init__("the job failed; rank 0 reports why")
        self.bad_input = bad_input


def _from_launcher(names: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), default)


def launched_ranks() -> int:
    """How many processes the launcher says that it started."""
    return _from_launcher(_SIZE_VARIABLES, 1)


def ranks_on_node() -> int:
    """How many ranks share this node's memory, if the launcher says."""
    return _from_launcher(_NODE_SIZE_VARIABLES, 1)


def connect() -> Any | None:
    """A communicator for Python objects of any size, or None in a serial run."""
    expected = max(launched_ranks(), _from_launcher(("PMIX_RANK",), 0) + 1)
    if expected == 1 and "PMIX_RANK" not in os.environ and "mpi4py.MPI" not in sys.modules:
        return None
    try:
        mpi = _load_mpi()
    except (ImportError, RuntimeError) as error:
        if expected == 1:
            return None
        raise _refusal(
            f"the launcher started {expected} processes, but MPI cannot be loaded "
            f"({str(error).splitlines()[0]}). Load the site's MPI module, install seishpc[mpich], "
            "or run without a launcher."
        ) from None
    from mpi4py.util import pkl5

    vendor = mpi.get_vendor()[0]
    # Under Open MPI's launcher, an MPICH without PMIx would abort while it starts.
    lacks_pmix = vendor == "MPICH" and "pmix" not in mpi.Get_library_version().lower()
    if not (mpi.Is_initialized() or (lacks_pmix and "OMPI_COMM_WORLD_SIZE" in os.environ)):
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    if mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        return pkl5.Intracomm(mpi.COMM_WORLD.Dup())
    if expected > 1:
        raise _refusal(
            f"the launcher started {expected} processes, but each is alone in its MPI library "
            f"({vendor}). Start the job with that library's own mpirun."
        )
    return None


def _load_mpi() -> Any:
    """The library, not yet started."""
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    return MPI


def _refusal(message: str) -> Exception:
    if launched_ranks() > 1 and _from_launcher(_RANK_VARIABLES, 0) > 0:
        time.sleep(_TIME_TO_REPORT_S)
        return FailedOnRankZero(bad_input=True)
    return InputError(message)


@contextmanager
def quick_thread_switches(comm: Any | None) -> Iterator[None]:
    """Each MPI call waits for the GIL, which a task in plain Python would hold for 5 ms."""
    before_s = sys.getswitchinterval()
    sys.setswitchinterval(2e-4 if comm else before_s)
    try:
        yield
    finally:
        sys.setswitchinterval(before_s)


def mpi_library() -> str:
    """The name and version of the library that a parallel run would load."""
    try:
        name, version = _load_mpi().get_vendor()
    except (ImportError, RuntimeError):
        return "none; jobs run serially"
    return f"{name} {'.'.join(map(str, version))}"


def leave(status: int) -> None:
    """End this process now, even if a task is still running in its compute thread."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi and mpi.Is_initialized() and not mpi.Is_finalized():
            mpi.Finalize()
    finally:
        os._exit(status)
