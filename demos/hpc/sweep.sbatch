#!/bin/bash
# One array task for each value, which takes the place of @VALUE@ in the template.
# Submit it from the folder that holds case.sbatch.
#     sbatch --array=0-2 sweep.sbatch TEMPLATE.toml OUTPUT 0.3 0.5 0.7
#SBATCH --job-name=kacanov-sweep
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
usage="usage: sbatch --array=0-LAST sweep.sbatch TEMPLATE.toml OUTPUT VALUE..."
template=${1:?$usage} output=${2:?$usage} task=${SLURM_ARRAY_TASK_ID:?$usage}
values=("${@:3}")
value=${values[task]:?there is no value for task $task. The tasks count from 0.}

text=$(<"$template")
if [[ $text != *@VALUE@* ]]; then
    echo "$template has no @VALUE@, so all tasks would solve the same case." >&2
    exit 2
fi
# Beside the template, because a case names its mesh relative to itself.
name=${value//[^[:alnum:].+-]/_}
case_file=${template%.toml}-$name.toml
printf '%s\n' "${text//@VALUE@/"$value"}" >"$case_file"
exec bash case.sbatch "$case_file" "$output/$name"
