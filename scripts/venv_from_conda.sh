#!/bin/sh
# Make .venv in the current folder from environment.yml. Arguments: the installer, and the MPI.
set -euf
installer=$1 mpi=$2

# `create` takes the same flags in all three installers, and shuts out the user's other channels.
packages=$(sed -e '1,/^dependencies:/d' -e 's/ *#.*//' -e 's/^ *- *//' -e "s/^mpich\$/$mpi/" environment.yml)
echo "Installing conda-forge's DOLFINx with $mpi into .venv; the first time takes a few minutes."
rm -rf .venv
"$installer" create --yes --quiet --prefix "$PWD/.venv" --override-channels --channel conda-forge $packages

# A conda environment has no bin/activate, so it gets that of Python's own venv.
.venv/bin/python -c '
import venv
builder = venv.EnvBuilder()
builder.setup_scripts(builder.ensure_directories(".venv"))'
