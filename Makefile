PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS := $(filter-out %/peers.py %/servers.py,$(sort $(wildcard benchmarks/*.py)))
# The matrices are small, and the tests and servers run side by side.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test lint bench compiled

demo: .venv/installed
	$(BIN)/paperclock demo

test: compiled
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: compiled
	@set -e; for script in $(BENCHMARKS); do echo "== $$script"; $(BIN)/python $$script; done

# Once, before several processes would each do it.
compiled: .venv/installed-dev
	$(BIN)/python -c "from paperclock.analysis.fit.likelihood import warm_up; warm_up(print)"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
