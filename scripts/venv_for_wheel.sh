#!/bin/sh
# Make an empty .venv in the current folder, with a Python that the wheel of DOLFINx runs on.
set -eu

if [ "$(uname -sm)" != "Linux x86_64" ]; then
    echo "The wheel of DOLFINx is for Linux on x86-64. Install micromamba, mamba or conda, and" >&2
    echo "run: make setup STACK=conda" >&2
    exit 1
fi
usable() { "$1" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }
# An active .venv is about to go, so it cannot lend its Python.
PATH=$(echo "$PATH" | tr : '\n' | grep -vxF "$PWD/.venv/bin" | paste -sd : -)
for python in "${PYTHON:-python3.12}" python3.13 python3 \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python ""; do
    usable "$python" && break
done
if [ -z "$python" ]; then
    echo "Found no Python 3.12 or newer with venv. Install one (on Debian or Ubuntu:" >&2
    echo "python3-venv python3-dev), or name it: make setup PYTHON=/path/to/python" >&2
    exit 1
fi
echo "DOLFINx will be the wheel dolfinx-solver-real: a third party's build, not the FEniCS project's."
echo "For theirs, put micromamba, mamba or conda on the PATH and run: make setup STACK=conda"
rm -rf .venv
"$python" -m venv .venv
