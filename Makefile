PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS := filter service files growth cost source repairs fit stability dashboard start
STUDIES := quality steering fit_checks
# The matrices are small, and the tests and servers run side by side.
export OPENBLAS_NUM_THREADS ?= 1
run_each = set -e; for name in $(1); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py; done

.PHONY: demo test lint bench studies compiled

demo: .venv/installed
	$(BIN)/paperclock demo

test: compiled
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Speed. Run it on a quiet machine. A command's start is timed as pip installs it, with its bytecode.
bench: compiled
	$(BIN)/python -m compileall -q service
	@$(call run_each,$(BENCHMARKS))

# Accuracy, which takes much longer.
studies: compiled
	@$(call run_each,$(STUDIES))
	$(BIN)/python -m tests.tuning.live.real_clocks
	$(BIN)/python -m tests.tuning.live.small
	$(BIN)/python -m tests.tuning.live.rules

# Once, before several processes would each do it.
compiled: .venv/installed-dev
	$(BIN)/python -c "from paperclock.analysis.fit.likelihood import warm_up; warm_up(print)"
	$(BIN)/python -c "from paperclock.ensemble.tie.following import warm_up; warm_up(print)"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
