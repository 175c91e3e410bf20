#!/bin/bash
# One run of the scaling study; scaling.sh submits it.
#SBATCH --job-name=kacanov-scaling
#SBATCH --time=01:00:00
# Other jobs on the node would take memory bandwidth, and spoil the times.
#SBATCH --exclusive
set -eu
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}
# The solver is named, so that a small run does not choose another than a large one.
srun --kill-on-bad-exit=1 python -m kacanov_fluids.demo \
    --dim 3 --n "$1" --output "$2" --linear-solver multigrid --no-pictures
