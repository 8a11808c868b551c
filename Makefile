# Each target installs what it needs into .venv, at the versions locked in requirements/.
PYTHON ?= python3
BIN := .venv/bin
# Programs from conda-forge, and the environments of `make versions`.
PROGRAMS := .cache/programs
LOWEST := .cache/lowest
NEWEST := .cache/newest
export PATH := $(abspath $(PROGRAMS))/bin:$(PATH)
# Three processes keep two cores busy, since many tests wait for a server. tests/conftest.py sets the order.
PARALLEL := --numprocesses 3 --dist loadgroup --no-loadscope-reorder
IN_VERSION = PATH="$(abspath .cache/$@)/conda/bin:$$PATH" NUMBA_CACHE_DIR=$(abspath .cache/$@)/kernels \
	TEST_REDIS_SERVER=$(wildcard $(abspath .cache/$@)/conda/bin/valkey-server) .cache/$@/venv/bin
LOCK := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
# What differs most between versions: the compiled kernels, the store's scripts and ACLs, the jq example and scikit-learn.
SLICE := tests/test_sklearn.py tests/compiling/test_lanes.py tests/stream/test_examples.py \
	tests/stream/test_connections.py::test_a_redis_user_needs_only_the_documented_rights \
	tests/stream/faults/test_refusals.py::test_a_redis_user_that_loses_a_right_or_its_login_is_waited_out

.PHONY: demo test kernels check soak debezium programs versions lowest newest fuzz bench lock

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

programs: $(PROGRAMS)/complete

versions: lowest newest

# With QUICK=1, only the slice.
lowest newest: %: .cache/%/has-test
	$(if $(QUICK),,$(IN_VERSION)/python deploy/docker/compile_kernels.py)
	$(IN_VERSION)/pytest $(if $(QUICK),-p no:cacheprovider $(SLICE),$(PARALLEL)) $(ARGS)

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

# Installs packages from conda-forge into a new folder.
define conda
	@command -v micromamba >/dev/null || { echo "make $(MAKECMDGOALS) needs micromamba: https://mamba.readthedocs.io"; exit 2; }
	rm -rf $(1)
	micromamba create --quiet --yes --prefix $(abspath $(1)) --override-channels --channel conda-forge $(2)
endef

$(PROGRAMS)/complete: Makefile
	$(call conda,$(PROGRAMS),docker-compose=5 kubernetes-server=1.34 kubernetes-client=1.34 etcd)
	@touch $@

# The test tools declare no minimums, so they are resolved second, around the lowest versions of our own libraries.
# That scikit-learn does not see the column names of polars 2, and check-jsonschema 0.38 does not start on that click.
$(LOWEST)/has-test: pyproject.toml Makefile | .venv/has-test
	$(call conda,$(LOWEST)/conda,python=3.11 valkey-server=9)
	$(BIN)/uv venv --quiet --clear --python $(LOWEST)/conda/bin/python $(LOWEST)/venv
	$(BIN)/uv pip compile --quiet --python $(LOWEST)/venv --no-header --no-annotate --resolution lowest-direct \
		--upgrade --all-extras pyproject.toml -o $(LOWEST)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST)/venv --requirement $(LOWEST)/lowest.txt --group dev \
		"polars<2" "check-jsonschema<0.38" --editable .
	@touch $@

$(NEWEST)/has-test: requirements/test.txt pyproject.toml Makefile | .venv/has-test
	$(call conda,$(NEWEST)/conda,python=3.15 redis-server=8 jq=1.8)
	$(BIN)/uv venv --quiet --clear --python $(NEWEST)/conda/bin/python $(NEWEST)/venv
	$(BIN)/uv pip install --quiet --python $(NEWEST)/venv --requirement $< --editable .
	@touch $@
