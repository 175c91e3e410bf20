"""The benchmark's DOLFINx peers share no code with the package, so they check its answer."""

import json

import pytest
from flows import ROOT, python


def test_independent_solvers_reach_the_same_dissipation(tmp_path):
    flags = [
        "--peers",
        "snes",
        "picard",
        "--sizes",
        16,
        4,
        "--ranks",
        1,
        "--repeats",
        1,
        "--no-scaling",
    ]
    done = python(ROOT / "benchmarks/run.py", *flags, "--output", tmp_path)
    assert done.returncode == 0, done.stderr
    for reports in json.loads((tmp_path / "benchmark.json").read_text())[0].values():
        ours, *peers = (report["dissipation"] for report in reports.values())
        assert peers == pytest.approx([ours] * 2, rel=3e-5)
