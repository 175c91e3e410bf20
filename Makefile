# Every target sets up .venv first if need be. RANKS is the number of MPI ranks.
RANKS ?= 2
BIN := .venv/bin
MPI := $(BIN)/mpirun -n $(RANKS) $(BIN)/python

.PHONY: setup demo test benchmark paper verify docs

setup:
	@sh scripts/setup.sh

demo: setup
	$(MPI) -m kacanov_fluids.demo

# The tests start Python many times, so it may keep its bytecode.
test: export PYTHONDONTWRITEBYTECODE =
# The MPI tests come last and alone: ranks that wait for each other crawl beside other work.
test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/mkdocs build --strict --quiet
	$(BIN)/pytest -q -n 2 --ignore tests/test_on_ranks.py
	$(BIN)/pytest -q tests/test_on_ranks.py

benchmark: setup
	$(BIN)/python benchmarks/run.py --ranks $(RANKS) $(ARGS)

paper: setup
	$(MPI) demos/paper/all_experiments.py $(ARGS)

verify: setup
	$(BIN)/python demos/verification/verify.py --ranks $(RANKS) $(ARGS)

docs: setup
	$(BIN)/mkdocs build --strict
