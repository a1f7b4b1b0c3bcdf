PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

# The test tools are installed uncompiled, which saves minutes, and compiled as they are used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-slow test-all lint docs format

demo: .venv/.installed
	$(BIN)/eeg fit --config experiments/quickstart.yaml

install: .venv/.installed

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m 'not slow'

# A third process, since the cluster tests mostly wait for the scheduler.
test-slow: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m slow

test-all: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-dev
	$(BIN)/mkdocs build

format: .venv/.installed-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a few minutes."
	$(INSTALL) .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, with the test tools; the first time takes a few minutes."
	$(INSTALL) '.[dev]' --no-compile
	@touch $@ .venv/.installed
