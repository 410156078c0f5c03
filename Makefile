# Each target sets up what it needs in .venv, from Python, pip and make alone.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadgroup
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.lock
# As pip does for a wheel. Where Python may not write bytecode, each command would compile it all.
COMPILE := $(BIN)/python -m compileall -q amset_pipeline amset_lib flows tasks warehouse

.PHONY: demo test test-all lint bench docs lock

demo: .venv/core
	$(BIN)/amset demo

test: .venv/dev .venv/duckdb-1
	$(COMPILE)
	$(PYTEST) -m "not slow" $(ARGS)

test-all: .venv/dev .venv/duckdb-1 .venv/dialects
	$(COMPILE)
	$(PYTEST) $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev
	$(COMPILE)
	$(BIN)/python -m tests.benchmarks $(ARGS)

# Rewrites the pages of the manual that follow from the code.
docs: .venv/dev
	$(BIN)/python -m tests.manual.reference

lock: .venv/dev
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing into .venv, which takes a minute or two."
	$(INSTALL) -e .
	@touch $@

.venv/dev: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing the test tools into .venv, which takes a few minutes."
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/core

# An old client, to show that it opens what we publish.
.venv/duckdb-1: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-warn-conflicts --target $@ --only-binary :all: "duckdb>=1.1.3,<1.2; python_version < '3.14'"

# The dialects of databases that the tests cannot run. They only compile, so most of what these
# depend on is left out, and they are kept apart from the packages that we do run.
.venv/dialects: tests/tasks/databases/dialects.txt | $(BIN)/python
	rm -rf $@
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --target $@ --no-deps -r $<
