PYTHON ?= python3
BIN := .venv/bin
DEEP := .venv-deep/bin
LOWEST := .venv-lowest/bin
NEWEST := .venv-newest/bin
NEWEST_PYTHON := 3.14
# PyPI's torch for Linux brings gigabytes of CUDA. pip prefers a CPU build of the same version, if
# it is configured with a place that has one.
TORCH ?= torch==2.13.0
PYTEST := pytest -q -n auto --dist worksteal
# The tests start many Python processes. Without cached bytecode each takes seconds longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-all test-deep test-lowest test-newest

demo: .venv/installed
	$(BIN)/menash train soccer --episodes 1000000

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/$(PYTEST) --ignore tests/deep -m "not slow"

test-all: test docs
	$(BIN)/$(PYTEST) --ignore tests/deep -m slow

docs: .venv/installed-dev
	$(BIN)/python docs/write_reference.py
	$(BIN)/sphinx-build -W -q docs docs/_build

test-deep: .venv-deep/installed
	$(DEEP)/$(PYTEST) tests/deep

# Each dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/installed
	$(LOWEST)/$(PYTEST) --ignore tests/deep -m "not slow"

# The code that inspects Python itself, which changes from version to version.
test-newest: .venv-newest/installed
	$(NEWEST)/$(PYTEST) -m "not slow" tests/envs/foreign/listing tests/compiled/test_compiling.py \
		tests/learners/test_custom.py tests/learners/test_changed_code.py tests/benchmark/test_reuse.py

$(NEWEST)/python:
	micromamba create -q -y -p $(CURDIR)/.venv-newest -c conda-forge python=$(NEWEST_PYTHON) pip

%/bin/python:
	$(PYTHON) -m venv $*

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[dev]"
	touch $@ .venv/installed

.venv-deep/installed: pyproject.toml | $(DEEP)/python
	$(DEEP)/python -m pip install -q --no-compile "$(TORCH)" -e ".[deep]" pytest pytest-xdist hypothesis
	touch $@

.venv-lowest/installed: pyproject.toml | $(LOWEST)/python
	grep -oE '"[a-z-]+(\[[a-z]+\])?>=[0-9.]+"' pyproject.toml | grep -vE 'hatchling|torchrl|baselines|sb3' \
		| sed -E 's/"//g; s/\[.*\]//; s/>=/==/' > .venv-lowest/lowest.txt
	$(LOWEST)/python -m pip install -q --no-compile -c .venv-lowest/lowest.txt -e ".[test]"
	touch $@

.venv-newest/installed: pyproject.toml | $(NEWEST)/python
	$(NEWEST)/python -m pip install -q --no-compile -e . pytest pytest-xdist hypothesis
	touch $@
