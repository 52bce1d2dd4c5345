# Each target installs what it needs into .venv. Choose an interpreter with PYTHON=python3.13.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check

.PHONY: demo test lint bench

demo: .venv/has-dyntm
	$(BIN)/dyntm demo $(ARGS)

test: .venv/has-dev
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-dev
	$(BIN)/python -m benchmarks --render $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dyntm needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-dyntm: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/has-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	$(INSTALL) --quiet --only-binary pynigiri --editable '.[bench]' 2> /dev/null \
		|| echo "pynigiri has no wheel for this Python, so the tests and benchmarks that need it cannot run."
	touch $@ .venv/has-dyntm
