"""Measure kacanov_fluids: beside its peers and its last release, and how it scales.

Run nothing else meanwhile. Every solver runs in processes of its own, one after another. Each part
replaces its own entry in benchmark.json, and draws its own plot. `--parts all --peers snes` leaves
out only the two slow peers.
"""

import argparse
import sys
import time
from pathlib import Path

import record
from parts import (
    adaptive,
    cooled,
    dies,
    estimate,
    hard,
    memory,
    openfoam,
    peers,
    physics,
    probes,
    ranks,
    reading,
    residence,
    scaling,
    sensitivities,
    stenosis,
    sweep,
)
from processes import Failure, Unavailable
from sizes import FULL, QUICK

_ALL = (
    peers,
    scaling,
    hard,
    ranks,
    memory,
    probes,
    reading,
    estimate,
    adaptive,
    dies,
    cooled,
    residence,
    sweep,
    sensitivities,
    openfoam,
    stenosis,
    physics,
)
PARTS = {part.__name__.removeprefix("parts."): part for part in _ALL}


def summary(part):
    return part.__doc__.splitlines()[0]


def parsed():
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="parts:\n" + "\n".join(f"  {name:15}{summary(PARTS[name])}" for name in PARTS),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "--parts",
        nargs="+",
        choices=["all", *PARTS],
        metavar="PART",
        help="default: all, but only peers and scaling with --peers, --sizes or --no-scaling",
    )
    add("--peers", nargs="*", choices=peers.PEERS, help="default: all")
    add("--sizes", nargs=2, type=int, metavar=("N_2D", "N_3D"), help="of the stirred box")
    add("--cases", nargs="+", metavar="NAME", help="of hard_cases.py (default: all)")
    add("--dies", nargs="+", type=Path, metavar="CASE", help="case files, besides ours")
    add("--ranks", type=int, default=2)
    add("--repeats", type=int, help="of the short runs (default: 1 or 3, by the part)")
    add("--timeout", type=int, default=1800, help="seconds for each run")
    add("--no-scaling", action="store_true")
    add("--quick", action="store_true", help="tiny sizes, which only show that the parts work")
    add("--output", type=Path, help="default: results/benchmark, or results/benchmark-quick")
    flags = parser.parse_args()

    only_the_box = flags.peers is not None or flags.sizes or flags.no_scaling
    chosen = flags.parts or (["peers", "scaling"] if only_the_box else ["all"])
    flags.parts = [name for name in PARTS if name in chosen or "all" in chosen]
    if flags.no_scaling and "scaling" in flags.parts:
        flags.parts.remove("scaling")
    flags.size = QUICK if flags.quick else FULL
    flags.sizes = flags.sizes or flags.size.box
    flags.cases = flags.cases or flags.size.hard_cases
    flags.peers = (
        list(peers.PEERS if not flags.quick else ["snes"]) if flags.peers is None else flags.peers
    )
    flags.repeats = flags.repeats or (1 if flags.quick else None)
    flags.output = flags.output or Path("results/benchmark" + "-quick" * flags.quick)
    return flags


def main():
    flags, failed = parsed(), False
    flags.output.mkdir(parents=True, exist_ok=True)
    for name in flags.parts:
        part, began = PARTS[name], time.perf_counter()
        print(f"\n{name}: {summary(part)}", flush=True)
        try:
            results = part.measure(flags)
        except Unavailable as reason:
            print(f"  Left out. {reason}")
            continue
        except Failure as failure:
            print(f"The part {name} has no result: {failure}", file=sys.stderr)
            failed = True
            continue
        record.merge(flags, name, results, time.perf_counter() - began)
        if hasattr(part, "plot"):
            part.plot(results, flags.output)
        failed |= "failure" in results
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
