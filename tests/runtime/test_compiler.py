"""Compiling at run time: any compiler or none, signals, a user's settings, and the cache."""

import os
import re
import shlex
import shutil
import signal
from pathlib import Path

import ffcx.options
import pytest
import ufl
from cases import make, run
from dolfinx import fem
from flows import COMM, ROOT, box, python

from kacanov_fluids.linear.lanes import Kernel
from kacanov_fluids.runtime import compiler
from kacanov_fluids.runtime.signals import stop_requests


@pytest.fixture
def cold_cache(folder, monkeypatch):
    monkeypatch.setattr(compiler, "cache_folder", lambda: folder)


def compiled_answer():
    return compiler.compile_library("42", lambda: "int answer(void) { return 42; }", COMM).answer()


def first_moment():
    """The form of ∫ x over the unit square, with x as a function, and so with tables."""
    x = fem.Function(fem.functionspace(box([2, 2]).mesh, ("Lagrange", 2)))
    x.interpolate(lambda point: point[0])
    return x * ufl.dx


def compiled_moment():
    return COMM.allreduce(fem.assemble_scalar(compiler.compile_form(first_moment(), COMM)))


@pytest.mark.ranks(2)
@pytest.mark.parametrize("compiled", [compiled_answer, compiled_moment])
@pytest.mark.parametrize(("name", "words"), [("no-cc", "is not found"), ("false", "has failed")])
def test_a_compiler_that_does_not_work_is_named(cold_cache, monkeypatch, compiled, name, words):
    monkeypatch.setenv("CC", name)
    with pytest.raises(compiler.CompilerError, match=f"'{name}' {words}.* in the variable CC"):
        compiled()


def test_a_run_with_no_compiler_ends_with_one_message(folder, cold_cache, monkeypatch, capsys):
    monkeypatch.setenv("CC", "no-cc")
    assert run(make(folder)) == 1
    assert capsys.readouterr().err.startswith("Error: The C compiler 'no-cc' is not found.")


@pytest.mark.parametrize(("compiled", "value"), [(compiled_answer, 42), (compiled_moment, 0.5)])
def test_a_signal_to_every_process_spares_the_compiler(
    folder, cold_cache, monkeypatch, compiled, value
):
    script = f'kill -USR1 $$ {os.getpid()}; exec {shlex.join(compiler._compiler())} "$@"'
    (wrapper := folder / "cc").write_text(f"#!/bin/bash\n{script}\n")
    wrapper.chmod(0o755)
    monkeypatch.setenv("CC", str(wrapper))
    with stop_requests() as requests:
        assert compiled() == pytest.approx(value)
        assert signal.SIGUSR1 in requests


def test_a_users_ffcx_options_change_no_kernel(cold_cache, monkeypatch):
    def numbers():
        return sorted(re.findall(r"\d\.\d+", Kernel(first_moment()).source()))

    plain = numbers()
    # FFCx would round its tables to 0 and 1 with these.
    monkeypatch.setattr(ffcx.options, "_load_options", lambda: ({"table_atol": 0.4}, {}))
    assert numbers() == plain
    assert compiled_moment() == pytest.approx(0.5)


def test_our_c_uses_no_builtin_of_one_compiler():
    texts = [file.read_text() for file in (ROOT / "kacanov_fluids/linear").glob("*.*")]
    used = set(re.findall(r"__builtin_(\w+)", "".join(texts)))
    assert used == {"convertvector", "fabs", "fmax", "prefetch"}  # GCC and Clang both have these


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("clang"), reason="needs Clang on the PATH")
def test_the_3d_demo_converges_with_clang(folder):
    flags = ["--dim", 3, "--n", 4, "--linear-solver", "multigrid", "--no-pictures"]
    done = python("-m", "kacanov_fluids.demo", *flags, "--output", folder, env={"CC": "clang"})
    assert (done.returncode, "Converged" in done.stdout) == (0, True), done.stderr


@pytest.mark.parametrize(
    ("name", "value", "is_portable"),
    [
        ("CFLAGS", "-march=nocona -mtune=native -ffast-math", True),
        ("CC", "env another-cc", True),
        ("CFLAGS", "-O2 -march=native", False),
        ("CC", "env cc -mcpu=native", False),
        ("CFLAGS", "-xHost", False),
    ],
)
def test_the_cache_tells_compilers_apart_and_processors_where_they_matter(
    cold_cache, monkeypatch, name, value, is_portable
):
    def entry(processor):
        monkeypatch.setattr(compiler, "_processor", lambda: processor)
        return compiler._entry(COMM, "a form", Path.mkdir)

    for variable in compiler._VARIABLES:
        monkeypatch.delenv(variable, raising=False)
    plain = entry("new")
    monkeypatch.setenv(name, value)
    assert entry("new") != plain
    assert (entry("old") == entry("new")) == is_portable
