#!/bin/sh
# Make .venv, or do nothing if it is up to date. STACK is conda or wheel; MPI is mpich or openmpi.
set -eu
cd "$(dirname "$0")/.."

refuse() { echo "$1" >&2 && exit 1; }
recall() { cat ".venv/setup/$1" 2>/dev/null || true; }
note() { mkdir -p .venv/setup && echo "$2" >".venv/setup/$1"; }

# A shell with conda or mamba set up has them as functions, and their paths in these variables.
installer=""
for name in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
    installer=$(command -v "$name") && break
done

# A choice lasts, so that `make demo` does not undo `make setup STACK=wheel`.
chosen=${STACK:-$(recall chosen)}
if [ -z "${STACK:-}" ] && [ "${MPI:-}" = openmpi ]; then chosen=conda; fi
if [ -n "$installer" ] || [ -d .venv/conda-meta ]; then best=conda; else best=wheel; fi
stack=${chosen:-$best}
case $stack in
conda) mpi=${MPI:-$(recall mpi)} recipe=$(cksum <environment.yml) extras=dev ;;
wheel) mpi=${MPI:-} recipe="" extras=binary,dev ;;
*) refuse "STACK must be conda or wheel, not '$stack'." ;;
esac
mpi=${mpi:-mpich}
case $stack/$mpi in
*/mpich | conda/openmpi) ;;
wheel/openmpi) refuse "The wheel comes with MPICH only. For Open MPI, use STACK=conda." ;;
*) refuse "MPI must be mpich or openmpi, not '$mpi'." ;;
esac

[ "$stack" = conda ] || sh scripts/system_libraries.sh

base="$PWD $stack $mpi $recipe"
if [ "$(recall base)" != "$base" ]; then
    if [ "$stack" = wheel ]; then
        sh scripts/venv_for_wheel.sh
    else
        [ -n "$installer" ] || refuse "Found no micromamba, mamba or conda on the PATH. Install one, \
or take a third party's build of DOLFINx: make setup STACK=wheel"
        rm -rf .venv
        sh scripts/venv_from_conda.sh "$installer" "$mpi" "$PWD/.venv"
    fi
    note mpi "$mpi"
    note base "$base"
fi
[ "$(recall chosen)" = "$chosen" ] || note chosen "$chosen"

project=$(cksum <pyproject.toml)
if [ "$(recall project)" != "$project" ]; then
    echo "Installing the package and its tools into .venv."
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --root-user-action ignore \
        --no-compile -e ".[$extras]"
    # On all cores, where pip would use one. Like pip, pass over files that are not meant to compile.
    .venv/bin/python -W ignore -m compileall -qq -j 0 .venv/lib/python3.*/site-packages || true
    note project "$project"
fi
