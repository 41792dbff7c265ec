# Each target sets up what it needs under build/, and rebuilds npasa when a source has changed.

PYTHON ?= python3
MODEL ?= problems/hs071.nl
ARGS ?=

VENV := build/venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
# Folders count as sources, so that deleting a file rebuilds too.
SOURCES := $(shell find npasa_cli -name __pycache__ -prune -o ! -name '*.so' -print) CMakeLists.txt pyproject.toml

.PHONY: run test lint bench wheel clean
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

# One wheel in dist/ for every Python from 3.11 on, on Linux. For other systems, see docs/install.md.
wheel: $(VENV)/build.txt $(VENV)/wheel.txt
	rm -rf build/abi3-wheel dist/npasa-*.whl
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) wheel --no-deps --no-build-isolation -C build-dir=build/abi3 \
		-C wheel.py-api=cp311 -w build/abi3-wheel .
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
	PATH="$(abspath $(BIN)):$$PATH" $(PIP) wheel --no-deps --no-build-isolation -C build-dir=build/cmake -w build/wheel .
	$(PIP) install --no-deps --force-reinstall build/wheel/*.whl
	@touch $@
