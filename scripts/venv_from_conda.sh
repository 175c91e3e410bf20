#!/bin/sh
# Make an environment from ./environment.yml. Arguments: the installer, the MPI, and a new folder.
set -euf
installer=$1 mpi=$2 prefix=$3

# `create` takes the same flags in all three installers, and shuts out the user's other channels.
packages=$(sed -e '1,/^dependencies:/d' -e 's/ *#.*//' -e 's/^ *- *//' -e "s/^mpich\$/$mpi/" environment.yml)
echo "Installing conda-forge's DOLFINx with $mpi into $prefix; that takes a few minutes."
"$installer" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge $packages

# A conda environment has no bin/activate, so it gets that of Python's own venv.
"$prefix/bin/python" -c '
import sys, venv
builder = venv.EnvBuilder()
builder.setup_scripts(builder.ensure_directories(sys.prefix))'
