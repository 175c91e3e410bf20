#!/bin/bash
# As case.sbatch, with each rank in a container. Submit it from the folder that holds both.
#     sbatch apptainer.sbatch IMAGE.sif CASE.toml OUTPUT [flags of kacanov-fluids run]
#SBATCH --job-name=kacanov
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
export KACANOV_IMAGE=${1:?usage: sbatch apptainer.sbatch IMAGE.sif CASE.toml OUTPUT [flags]}
shift

# The image's own MPICH speaks PMI-2, whatever the site's MPI does.
export SLURM_MPI_TYPE=pmi2
exec bash case.sbatch "$@"
