PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

.PHONY: setup demo test test-slow test-faults test-autoscaling test-slurm lint docs

setup: .venv/installed-dev

# Ray-DE and what it needs to run.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	$(BIN)/python -m compileall -q ray_de
	touch $@

# The same environment, with the tools for tests and linting and the benchmarks' peers.
.venv/installed-dev: .venv/installed
	$(INSTALL) '.[dev]'
	touch $@

demo: .venv/installed
	@$(BIN)/ray-de run experiments/demo.toml

test: setup
	$(BIN)/pytest -q --numprocesses 2 --dist loadgroup -m "not slow"

test-slow: setup
	$(BIN)/pytest -q --numprocesses 2 --dist loadgroup -m slow

test-faults: setup
	FAULT_ROUNDS=50 $(BIN)/pytest -q tests/cluster/test_faults.py

test-autoscaling: setup
	RAY_DE_TEST_AUTOSCALING=1 $(BIN)/pytest -q tests/cluster/test_autoscaling.py

test-slurm: setup
	RAY_DE_TEST_SLURM=1 $(BIN)/pytest -q tests/cluster/test_slurm.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --explicit-package-bases cluster/local cluster/machines
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/python docs/generate_api.py
