# Each target sets up what it needs under build/, and rebuilds npasa when a source has changed.

PYTHON ?= python3
MODEL ?= problems/hs071.nl
MODELS ?= problems
ARGS ?=
# The commit of the last release.
RELEASE ?= 08e60df

VENV := build/venv
BIN := $(VENV)/bin
RELEASED := build/release-$(RELEASE)
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
# Folders count as sources, so that deleting a file rebuilds too.
SOURCES := $(shell find npasa_cli -name __pycache__ -prune -o ! -name '*.so' -print) CMakeLists.txt pyproject.toml

.PHONY: run test lint bench compare wheel clean
.DELETE_ON_ERROR:
.NOTPARALLEL:

run: $(VENV)/npasa.stamp
	$(BIN)/npasa solve "$(MODEL)" $(ARGS)

# PYTHONSAFEPATH keeps the checkout, which has no compiled core, from hiding the installed package.
test: $(VENV)/npasa.stamp $(VENV)/test.txt
	PATH="$(abspath $(BIN)):$$PATH" PYTHONSAFEPATH=1 $(BIN)/pytest -q -n auto --dist worksteal $(ARGS)

lint: $(VENV)/runtime.txt $(VENV)/lint.txt
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/npasa.stamp $(VENV)/test.txt
	$(BIN)/python tests/benchmark/bench.py $(ARGS)
	$(BIN)/python tests/benchmark/pyomo_loop.py
	$(BIN)/python tests/benchmark/control_loop.py

# Fails if a model under MODELS that the last release solves is lost, or has a worse objective.
# The release may miss some too, which is its exit status 1.
compare: $(VENV)/npasa.stamp $(RELEASED)/npasa.stamp
	$(RELEASED)/venv/bin/npasa batch "$(MODELS)" --out build/compare/release --quiet $(ARGS) || [ $$? = 1 ]
	$(BIN)/npasa batch "$(MODELS)" --out build/compare/today --baseline build/compare/release/summary.json $(ARGS)

# One wheel in dist/ for every Python from 3.11 on, on Linux. For other systems, see docs/install.md.
wheel: $(VENV)/build.txt $(VENV)/wheel.txt
	rm -rf build/abi3-wheel dist/npasa-*.whl
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) wheel --no-deps --no-build-isolation --config-settings build-dir=build/abi3 \
		--config-settings wheel.py-api=cp311 -w build/abi3-wheel .
	$(BIN)/python .ci/require_backend.py build/abi3-wheel/*.whl
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/auditwheel repair -w dist build/abi3-wheel/*.whl
	.ci/try_wheel $(BIN)/python dist/npasa-*.whl

clean:
	rm -rf build

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("npasa needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

# The lists of requirements live in pyproject.toml alone.
listed.build := ["build-system"]["requires"] + ["build", "cmake", "ninja"]
listed.runtime := ["project"]["dependencies"]
listed.test := ["project"]["optional-dependencies"]["test"]
listed.lint := ["project"]["optional-dependencies"]["lint"]
listed.wheel := ["dependency-groups"]["wheel"]

$(addprefix $(VENV)/,build.txt runtime.txt test.txt lint.txt wheel.txt): $(VENV)/%.txt: pyproject.toml | $(BIN)/python
	@$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("$<", "rb"))$(listed.$*), sep="\n")' > $@
	$(PIP) install -r $@

# build/cmake outlives the wheel, so only the C++ that has changed is compiled again.
$(VENV)/npasa.stamp: $(SOURCES) $(VENV)/build.txt $(VENV)/runtime.txt
	rm -rf build/wheel
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) wheel --no-deps --no-build-isolation --config-settings build-dir=build/cmake -w build/wheel .
	$(PIP) install --no-deps --force-reinstall build/wheel/*.whl
	@touch $@

$(RELEASED)/npasa.stamp: | $(VENV)/build.txt
	rm -rf $(RELEASED)
	mkdir -p $(RELEASED)/source
	git archive -o $(RELEASED)/source.tar $(RELEASE)
	tar -xf $(RELEASED)/source.tar -C $(RELEASED)/source
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) wheel --no-deps --no-build-isolation -w $(RELEASED) $(RELEASED)/source
	$(PYTHON) -m venv $(RELEASED)/venv
	$(RELEASED)/venv/bin/python -m pip --quiet --disable-pip-version-check install $(RELEASED)/*.whl
	@touch $@
