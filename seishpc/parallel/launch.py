"""Join the MPI run that started this process, if there is one."""

import os
import sys
from typing import Any

from seishpc.errors import InputError

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_ranks() -> int:
    """How many processes the launcher says that it started."""
    return next((int(os.environ[name]) for name in _SIZE_VARIABLES if name in os.environ), 1)


def connect() -> Any | None:
    """A communicator for Python objects of any size, or None in a serial run."""
    expected = launched_ranks()
    if expected == 1 and "PMIX_RANK" not in os.environ and "mpi4py.MPI" not in sys.modules:
        return None
    from mpi4py import MPI
    from mpi4py.util import pkl5

    if MPI.COMM_WORLD.size == 1 and expected > 1:
        raise InputError(
            f"the launcher started {expected} processes, but each is alone in its MPI library "
            f"({MPI.get_vendor()[0]}). Start the job with that library's own mpirun."
        )
    return pkl5.Intracomm(MPI.COMM_WORLD.Dup()) if MPI.COMM_WORLD.size > 1 else None


def leave(status: int) -> None:
    """End this process now, even if a task is still running in its compute thread."""
    sys.stdout.flush()
    sys.stderr.flush()
    if "mpi4py.MPI" in sys.modules:
        sys.modules["mpi4py.MPI"].Finalize()
    os._exit(status)
