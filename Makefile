# Every target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
NEWEST_PYTHON ?= $(PYTHON)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile
# What the jobs on other versions run: real nodes, the command line, the reading of files, the store, solvers and studies.
CORE_TESTS := tests/cli tests/service tests/tables tests/coordinator/test_runs.py tests/coordinator/test_store.py \
	tests/algorithms/test_settings.py tests/algorithms/test_real_nodes.py tests/studies

.PHONY: demo test test-slow test-containers test-lowest test-newest lint bench constraints

demo: .venv/run.stamp
	$(BIN)/mirrormesh demo

test: .venv/dev.stamp
	$(PYTEST)

# Long cases on real processes, installs from a wheel and from git, and a Kubernetes API server.
test-slow: .venv/dev.stamp
	$(PYTEST) -m "(slow or install) and not container"

# The image and the compose files, on a Docker engine. One at a time, as their builds share an image that each removes.
test-containers: .venv/dev.stamp
	$(BIN)/pytest -m container

# On the lower bounds in pyproject.toml. Old libraries warn of each other, which is no fault of ours.
test-lowest: .venv/lowest/stamp
	.venv/lowest/bin/pytest -o cache_dir=.venv/lowest/cache -W ignore::DeprecationWarning $(CORE_TESTS)

# On the newest libraries, and the Python given as in `make test-newest NEWEST_PYTHON=python3.15`.
test-newest: .venv/newest/stamp
	.venv/newest/bin/pytest -o cache_dir=.venv/newest/cache $(CORE_TESTS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/bench.stamp
	$(BIN)/python -m benchmarks

constraints: | $(BIN)/python
	$(INSTALL) --upgrade --upgrade-strategy eager -e ".[dev]"
	{ head -n 1 constraints.txt; $(BIN)/python -m pip freeze --exclude-editable; } > constraints.new
	mv constraints.new constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/%/stamp: pyproject.toml .ci/requirements.py | $(BIN)/python
	$(if $(filter newest,$*),$(NEWEST_PYTHON),$(PYTHON)) -m venv --clear $(@D)
	$(BIN)/python .ci/requirements.py $* > $(@D)/requirements.txt
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile -r $(@D)/requirements.txt -e .
	touch $@

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -c constraints.txt -e .
	touch $@

.venv/%.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -c constraints.txt -e ".[$*]"
	touch $@
