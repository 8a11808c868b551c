# Each target installs what it needs into .venv, at the versions locked in requirements/.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .cache/lowest
# Three processes keep two cores busy, since many tests wait for a server. tests/conftest.py sets the order.
PARALLEL := --numprocesses 3 --dist loadgroup --no-loadscope-reorder
LOCK := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml

.PHONY: demo test kernels check soak debezium lowest fuzz bench lock

# The tests start Python hundreds of times, and each start would translate the source again.
unexport PYTHONDONTWRITEBYTECODE

demo: .venv/has-demo
	@$(BIN)/streamsift demo $(ARGS)

test: kernels
	$(BIN)/pytest $(PARALLEL) $(ARGS)

# Fills numba's cache once. Otherwise the test processes and their children all compile the same kernels at once.
kernels: .venv/has-test
	$(BIN)/python deploy/docker/compile_kernels.py

check: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/has-test
	$(BIN)/python -m tests.stream.faults.soak --faults 100 $(ARGS)

# It needs PostgreSQL's server programs, Java 17 and Maven.
debezium: kernels
	$(BIN)/pytest --no-skips tests/debezium $(ARGS)

# The test tools declare no minimums, so they are resolved second, around the lowest versions of our own libraries.
lowest: export NUMBA_CACHE_DIR := $(abspath $(LOWEST))/kernels
lowest: .venv/has-test
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST)/bin/python --no-header --no-annotate --resolution lowest-direct \
		--all-extras pyproject.toml -o $(LOWEST)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --compile-bytecode \
		--requirement $(LOWEST)/lowest.txt --group dev --editable .
	$(LOWEST)/bin/python deploy/docker/compile_kernels.py
	$(LOWEST)/bin/pytest $(PARALLEL) $(ARGS)

fuzz: .venv/has-fuzz
	$(BIN)/python -m tests.fuzz $(ARGS)

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ARGS)

# The largest set is resolved first and constrains the others, so that all of them fit in one environment.
lock: .venv/has-test
	$(LOCK) --all-extras --group dev --group bench $(ARGS) -o requirements/bench.txt
	$(LOCK) -c requirements/bench.txt --all-extras --group dev -o requirements/test.txt
	$(LOCK) -c requirements/bench.txt --all-extras --group dev --group fuzz -o requirements/fuzz.txt
	$(LOCK) -c requirements/bench.txt --extra demo -o requirements/demo.txt
	$(LOCK) -c requirements/bench.txt --extra service --extra registry --extra arrow -o requirements/service.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "streamsift needs Python 3.11 or later. Name one: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 2; }
	$(PYTHON) -m venv .venv

# The demo uses pip, which follows the user's own index settings.
.venv/has-demo: requirements/demo.txt pyproject.toml | $(BIN)/pip
	@echo "Installing $< into .venv. The first time, this takes a minute or two."
	@$(BIN)/pip install --quiet --disable-pip-version-check --requirement $<
	@$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --editable .
	@touch $@

# The larger sets hold uv, which installs them several times faster.
.venv/has-%: requirements/%.txt pyproject.toml | $(BIN)/pip
	@echo "Installing $< into .venv."
	@$(BIN)/pip install --quiet --disable-pip-version-check --constraint $< uv
	@$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirement $<
	@$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	@touch $@
