#!/bin/sh
# No arguments: the demo. A command of kacanov-fluids: that. Anything else runs as it stands.
# With exec, the signal of `docker stop` reaches the solver, which then saves.
[ -w "${HOME:-}" ] || export XDG_CACHE_HOME="${XDG_CACHE_HOME:-$(mktemp -d)}" # for the fonts
case "${1-demo}" in
demo)
    [ $# -eq 0 ] || shift
    exec python -m kacanov_fluids.demo "$@"
    ;;
run | check | init | fit | info | -*) exec kacanov-fluids "$@" ;;
*) exec "$@" ;;
esac
