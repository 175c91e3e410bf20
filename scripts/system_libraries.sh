#!/bin/sh
# Install what the wheel needs of the system, or name it. Does nothing when all is there.
set -eu

# The compiler builds the forms; Gmsh loads these libraries, and VTK draws through Mesa's EGL.
has_library() { PATH=$PATH:/sbin ldconfig -p | grep -q "$1"; }
missing=""
command -v cc >/dev/null || missing="gcc libc6-dev"
for pair in libGLU.so.1:libglu1-mesa libGL.so.1:libgl1 \
    libXrender.so.1:libxrender1 libXcursor.so.1:libxcursor1 libXft.so.2:libxft2 \
    libXinerama.so.1:libxinerama1 libgomp.so.1:libgomp1 \
    libEGL.so.1:libegl1 libEGL_mesa.so.0:libegl-mesa0; do
    has_library "${pair%:*}" || missing="$missing ${pair#*:}"
done
if [ -n "$missing" ]; then
    [ "$(id -u)" = 0 ] && root="" || root="sudo -n"
    if ! { command -v apt-get >/dev/null && $root apt-get update -qq &&
        $root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null; }; then
        echo "Could not install system libraries. Without them there is no Gmsh, or no 3D picture." >&2
        echo "On Debian or Ubuntu, run: sudo apt-get install $missing" >&2
        command -v cc >/dev/null || { echo "Nothing runs without a C compiler." >&2; exit 1; }
    fi
fi
