#!/bin/bash
# Submit with: qsub -v JOB=job.toml jobs/pbs.sh
# The result is written to the folder of submission, which all nodes must see.
# A run that is out of time resumes when it is submitted again.
#PBS -N seishpc
#PBS -l select=2:ncpus=32:mpiprocs=32
#PBS -l walltime=04:00:00
#PBS -j oe
#PBS -r y
set -eu
cd "$PBS_O_WORKDIR"

# Load the site's MPI and the environment that holds seishpc, for example:
#   module load openmpi
#   source ~/seishpc/bin/activate

time_limit=${TIME_LIMIT:-04:00:00} # as in walltime above

mpirun -n "$(wc -l <"$PBS_NODEFILE")" seishpc run "$JOB" --time-limit "$time_limit"
