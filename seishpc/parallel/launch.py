"""Join the MPI run that started this process, if there is one."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seishpc.errors import InputError
from seishpc.parallel.log import discard, tolerating_closed
from seishpc.parallel.messages import Mailbox, abort

# Slurm's come last: an mpirun inside an allocation leaves them as they were.
_MPI_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_SIZE_VARIABLES = (*_MPI_SIZE_VARIABLES, "SLURM_STEP_NUM_TASKS")
_MPI_RANK_VARIABLES = (
    *("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMI_ID", "PMIX_RANK", "MV2_COMM_WORLD_RANK"),
    *("PALS_RANKID", "ALPS_APP_PE", "FLUX_TASK_RANK", "JSM_NAMESPACE_RANK", "MP_CHILD"),
)
_RANK_VARIABLES = (*_MPI_RANK_VARIABLES, "SLURM_PROCID")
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


def connect(may_be_alone: bool = False) -> Mailbox | None:
    """This rank's mailbox, or None in a serial run.

    A process that was launched with others but cannot reach them is refused, since all would do
    the same work. With `may_be_alone` the first of them goes on.
    """
    expected = max(_from_launcher(_SIZE_VARIABLES, 1), _from_launcher(_RANK_VARIABLES, 0) + 1)
    # A launcher that gives a rank but no size leaves it to MPI to say.
    size_unknown = not _from_launcher(_MPI_SIZE_VARIABLES, 0) and any(
        name in os.environ for name in _MPI_RANK_VARIABLES
    )
    if expected == 1 and not size_unknown and "mpi4py.MPI" not in sys.modules:
        return None
    joined = _join()
    if isinstance(joined, Mailbox):
        return joined
    if _from_launcher(_RANK_VARIABLES, 0) > 0 and _from_launcher(_SIZE_VARIABLES, 1) > 1:
        time.sleep(_TIME_TO_REPORT_S)
        raise FailedOnRankZero(bad_input=True)
    if expected == 1 or may_be_alone:
        return None
    names = [name for name in (*_SIZE_VARIABLES, *_RANK_VARIABLES) if name in os.environ]
    raise InputError(
        f"the launcher started {expected} processes, but {joined} To run on one core from a "
        f"shell, put `env -u {' -u '.join(names)}` before the command."
    )


def _join() -> Mailbox | str:
    """The mailbox, or why there is none and what to do."""
    if "SLURM_PTY_PORT" in os.environ and os.isatty(0):
        # MPI would wait for ever for the step's other tasks.
        return "this is the shell of `srun --pty`, which only one runs. Start the job with mpirun."
    if "PMI_FD" in os.environ and "PMI_SIZE" not in os.environ:
        # MPICH would crash. On one node, that node's count is the size.
        on_node = _from_launcher(("MPI_LOCALNRANKS",), 1)
        if _from_launcher(_RANK_VARIABLES, 0) >= on_node:
            return "it did not set PMI_SIZE, which MPI needs. Set that to the number of ranks."
        os.environ["PMI_SIZE"] = str(on_node)
    try:
        mpi = _load_mpi()
    except (ImportError, RuntimeError) as error:
        return (
            f"MPI cannot be loaded ({str(error).splitlines()[0]}). Load the site's MPI module, "
            "or install seishpc[mpich]."
        )
    vendor = mpi.get_vendor()[0]
    # Under Open MPI's launcher, an MPICH without PMIx would abort while it starts.
    lacks_pmix = vendor == "MPICH" and "pmix" not in mpi.Get_library_version().lower()
    if not (mpi.Is_initialized() or (lacks_pmix and "OMPI_COMM_WORLD_SIZE" in os.environ)):
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    if not mpi.Is_initialized() or mpi.COMM_WORLD.size == 1:
        return (
            f"each is alone in its MPI library ({vendor}). Start the job with that library's own "
            "mpirun."
        )
    node = mpi.COMM_WORLD.Split_type(mpi.COMM_TYPE_SHARED)
    ranks_on_node = node.size
    node.Free()
    return Mailbox(mpi.COMM_WORLD.Dup(), ranks_on_node)


def _load_mpi() -> Any:
    """The library, not yet started."""
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    return MPI


@contextmanager
def quick_thread_switches(mailbox: Mailbox | None) -> Iterator[None]:
    """Each MPI call waits for the GIL, which a task in plain Python would hold for 5 ms."""
    before_s = sys.getswitchinterval()
    sys.setswitchinterval(2e-4 if mailbox else before_s)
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
        for stream in (sys.stdout, sys.stderr):
            with tolerating_closed(stream):
                pass
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi and mpi.Is_initialized() and not mpi.Is_finalized():
            if "MPI_LOCALNRANKS" in os.environ:
                _abort_for_hydra(mpi.COMM_WORLD, status)
            mpi.Finalize()
    finally:
        os._exit(status)


def _abort_for_hydra(world: Any, status: int) -> None:
    """MPICH's launcher reports the status of an abort, but after plain exits at times a kill."""
    if world.rank:
        time.sleep(5 * _TIME_TO_REPORT_S)
    elif world.size > 1:
        # MPI would add a message of its own to ours.
        discard(sys.stderr)
        abort(world, status)
