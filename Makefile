PYTHON ?= python3
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := .venv/$(SCRIPTS)
LOWEST := .venv-lowest/$(SCRIPTS)
TEST_FLAGS ?= -n 2 --dist worksteal

.PHONY: run test sweep test-lowest lint

run: .venv/installed
	$(BIN)/stackelberg compare

test: .venv/installed-dev
	$(BIN)/pytest -q $(TEST_FLAGS) -m "not sweep"

sweep: .venv/installed-dev
	$(BIN)/pytest -q $(TEST_FLAGS) -m sweep

test-lowest: .venv-lowest/installed
	$(LOWEST)/pytest -q $(TEST_FLAGS) -m "not sweep"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/pyvenv.cfg .venv-lowest/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(@D)

.venv/installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/installed

.venv-lowest/installed: pyproject.toml tests/lowest.py | .venv-lowest/pyvenv.cfg
	$(LOWEST)/python tests/lowest.py > .venv-lowest/constraints.txt
	$(LOWEST)/python -m pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[dev]'
	@touch $@
