PYTHON ?= python3
VENV ?= .venv
LOWEST := $(VENV)/lowest
BIN := $(VENV)/bin
# A file stays with one process, which sets its fixtures up once. tests/conftest.py orders the files.
IN_PARALLEL := -n 2 --dist loadfile --no-loadscope-reorder
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c requirements.txt

.PHONY: dev demo test test-fast test-lowest lint bench pin

demo: $(VENV)/.installed
	$(BIN)/sdglm demo

dev: $(VENV)/.dev-installed

test: $(VENV)/.dev-installed
	$(BIN)/pytest $(IN_PARALLEL)

# Even collecting tests/pipeline would import Prefect and MLflow.
test-fast: $(VENV)/.dev-installed
	$(BIN)/pytest $(IN_PARALLEL) -m 'not slow' --ignore tests/pipeline

# What sdglm itself declares is installed at its lowest version; the test tools are the newest that fit.
test-lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --python $(LOWEST)/bin/python \
		--extra dask --extra postgres --extra s3 --extra simulate pyproject.toml -o $(LOWEST)/floors.txt
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(LOWEST)/bin/python \
		-c $(LOWEST)/floors.txt -e '.[dev]'
	$(LOWEST)/bin/pytest $(IN_PARALLEL)

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

bench: $(VENV)/.dev-installed
	$(BIN)/python -m benchmarks

pin: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate pyproject.toml -o requirements.txt

$(BIN)/uv:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sdglm needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv

$(VENV)/.installed: pyproject.toml requirements.txt | $(BIN)/uv
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev-installed: pyproject.toml requirements.txt | $(BIN)/uv
	$(INSTALL) -e '.[dev]'
	touch $@ $(VENV)/.installed
