#!/bin/bash
# One case. Before the time limit it saves, and goes back into the queue to resume.
#     sbatch case.sbatch CASE.toml OUTPUT [flags of kacanov-fluids run]
#SBATCH --job-name=kacanov
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
usage="usage: sbatch case.sbatch CASE.toml OUTPUT [flags]"
case_file=${1:?$usage} output=${2:?$usage}
shift 2

# Load your site's modules, or activate the environment, here or before sbatch.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}
solver=(kacanov-fluids)
if [ -n "${KACANOV_IMAGE:-}" ]; then
    solver=(apptainer exec "$KACANOV_IMAGE" kacanov-fluids)
fi

# The warning comes to this shell alone (B: above), which hands it on as a file. A signal through
# srun would reach every process of the step, and kill the one that serves Apptainer's image.
stop_file=$output/.stop-$SLURM_JOB_ID
export KACANOV_FLUIDS_STOP_FILE=$stop_file
rm -f "$stop_file"
trap 'mkdir -p "$output" && touch "$stop_file"' USR1

# The first rank to exit with 3 must not get the others killed, yet a lost rank must end the job.
srun --kill-on-bad-exit=0 --wait=60 \
    "${solver[@]}" run "$case_file" --output "$output" --resume "$@" &
step=$!
# A signal ends `wait` early.
while kill -0 "$step" 2>/dev/null; do wait "$step"; done
wait "$step"
status=$?

# Exit code 3 also means "not converged", which another try would not mend. So the warning counts.
if rm "$stop_file" 2>/dev/null && [ "$status" -eq 3 ]; then
    if [ "${SLURM_RESTART_COUNT:-0}" -ge "${MAX_RESTARTS:-20}" ]; then
        echo "Saved, but not requeued: MAX_RESTARTS is reached. Submit again to go on." >&2
    elif [ -n "${SLURM_ARRAY_JOB_ID:-}" ]; then
        # One task's plain job id is that of the whole array.
        scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        scontrol requeue "$SLURM_JOB_ID"
    fi
fi
exit "$status"
