#!/bin/bash
# Submit with: sbatch jobs/slurm.sh JOB.toml [options of seishpc run]
# The result is JOB.h5 in the folder of submission, which all nodes must see.
#SBATCH --job-name=seishpc
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

# Load the site's MPI and the environment that holds seishpc, for example:
#   module load openmpi
#   source ~/seishpc/bin/activate

time_limit=${TIME_LIMIT:-04:00:00} # as in --time above
most_restarts=10

# --fresh holds for the first turn only: a later turn resumes the one before.
arguments=()
for argument in "$@"; do
    if [[ $argument != --fresh ]] || ((${SLURM_RESTART_COUNT:-0} == 0)); then
        arguments+=("$argument")
    fi
done

errors=$(mktemp)
trap 'rm -f "$errors"' EXIT
# Where srun cannot start this MPI, try srun --mpi=pmix, or mpirun.
{
    srun --kill-on-bad-exit=1 seishpc run "${arguments[@]}" --time-limit "$time_limit" 2>&1 >&3 |
        tee "$errors" >&2
} 3>&1
status=$?

# The same command resumes, so a run that is out of time only has to queue again.
if grep -q "stopped by the time limit" "$errors" && ((${SLURM_RESTART_COUNT:-0} < most_restarts)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
