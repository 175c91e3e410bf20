#!/bin/sh
# Install the system libraries and make .venv. Does nothing when both are up to date.
set -eu
cd "$(dirname "$0")/.."

# The compiler builds the forms; Gmsh and VTK load these libraries.
has_library() { PATH=$PATH:/sbin ldconfig -p | grep -q "$1"; }
missing=""
command -v cc >/dev/null || missing="gcc libc6-dev"
for pair in libGLU.so.1:libglu1-mesa libGL.so.1:libgl1 libOSMesa.so:libosmesa6 \
    libXrender.so.1:libxrender1 libXcursor.so.1:libxcursor1 libXft.so.2:libxft2 \
    libXinerama.so.1:libxinerama1 libgomp.so.1:libgomp1; do
    has_library "${pair%:*}" || missing="$missing ${pair#*:}"
done
if [ -n "$missing" ]; then
    [ "$(id -u)" = 0 ] && root="" || root="sudo -n"
    if ! { command -v apt-get >/dev/null && $root apt-get update -qq &&
        $root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null; }; then
        echo "Could not install system libraries. Without them there is no Gmsh and no picture" >&2
        echo "of the flow. On Debian or Ubuntu, run: sudo apt-get install $missing" >&2
        command -v cc >/dev/null || { echo "Nothing runs without a C compiler." >&2; exit 1; }
    fi
fi

stamp="$PWD $(cksum <pyproject.toml)"
[ "$(cat .venv/stamp 2>/dev/null)" = "$stamp" ] && exit 0

if [ "$(uname -sm)" != "Linux x86_64" ]; then
    echo "The binary DOLFINx is for Linux on x86-64. Use environment.yml: see docs/install.md." >&2
    exit 1
fi
usable() { "$1" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }
if ! usable .venv/bin/python; then
    for python in "${PYTHON:-python3.12}" python3.13 python3 \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python ""; do
        usable "$python" && break
    done
    if [ -z "$python" ]; then
        echo "Found no Python 3.12 or newer with venv. Install one (on Debian or Ubuntu:" >&2
        echo "python3-venv python3-dev), or name it: make setup PYTHON=/path/to/python" >&2
        exit 1
    fi
    "$python" -m venv --clear .venv
fi
echo "Installing into .venv; the first time takes a few minutes."
.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -e ".[binary,dev]"
# On all cores, where pip would use one. Like pip, pass over files that are not meant to compile.
.venv/bin/python -W ignore -m compileall -qq -j 0 .venv/lib || true
echo "$stamp" >.venv/stamp
