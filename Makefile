PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist loadgroup --no-loadscope-reorder

.PHONY: install demo test test-all test-chronos image-test lint docs lowest pins

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mrdro needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@echo "Installing. This takes a few minutes, once."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[postgres,mysql,dask,benchmark,docs,dev]'
	@touch $@

demo: install
	$(BIN)/mrdro demo

# The quick suite: the library, SQLite, and one run through Prefect.
test: install
	$(PYTEST) -m "not slow" -n auto --maxprocesses 8

# Adds servers, browsers, scale and a simulated year. These use more processes than cores, since the
# service's tests spend much of their time waiting.
test-all: test
	$(PYTEST) -m slow -n 4

# Chronos on a real model from the hub. It installs PyTorch, which is large, so it is not part of CI.
test-chronos: install
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[chronos]'
	$(BIN)/pytest tests/mrdro/sources/chronos_check.py

# Test the container image.
image-test:
	.ci/image

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The manual as a site, in site/. Any warning, such as a broken link, fails it.
docs: install
	$(BIN)/mkdocs build --strict

# Run the demo and the dashboard on the lowest versions that pyproject.toml allows.
lowest: install
	.ci/wheel lowest

# Add ARGS=--upgrade to move every pin to its newest version.
pins:
	$(BIN)/uv pip compile pyproject.toml $(addprefix --extra ,postgres mysql dask benchmark docs dev) --universal --python-version 3.11 --no-header --no-annotate --quiet -o constraints.txt $(ARGS)
