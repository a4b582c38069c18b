PYTHON ?= python3
BIN := .venv/bin
# A worker for each core, so BLAS threads would only wait for one another.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

.PHONY: install demo quick test lint docs notebooks

install: .venv/.installed

.venv/.installed: setup.cfg constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/keras-commod demo --out demo

quick: lint
	$(PYTEST) -m "not slow"

test: install
	$(PYTEST) --no-loadscope-reorder

docs: install
	$(BIN)/mkdocs build --strict

notebooks: install
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute --inplace notebooks/*.ipynb

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
