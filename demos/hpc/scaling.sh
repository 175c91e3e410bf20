#!/bin/bash
# Submit the 3D demo once for each number of ranks. N is the cells along a side in the first run:
# a strong study keeps it, and a weak one keeps the unknowns per rank.
#     ./scaling.sh strong|weak N OUTPUT RANKS...
# sbatch reads SBATCH_PARTITION, SBATCH_ACCOUNT and SBATCH_TIMELIMIT from the environment.
set -eu
if [[ $# -lt 4 || ! $1 =~ ^(strong|weak)$ || ! "$2 ${*:4}" =~ ^([1-9][0-9]*\ ?)+$ ]]; then
    echo "usage: $0 strong|weak N OUTPUT RANKS..." >&2
    exit 2
fi
kind=$1 first_n=$2 output=$3 first_ranks=$4
mkdir -p "$output"
for ranks in "${@:4}"; do
    n=$first_n
    if [ "$kind" = weak ]; then
        n=$(awk "BEGIN { print int($first_n * ($ranks / $first_ranks) ^ (1 / 3) + 0.5) }")
    fi
    sbatch --ntasks="$ranks" --output="$output/$ranks.log" \
        "$(dirname "$0")/scaling.sbatch" "$n" "$output/$ranks"
done
