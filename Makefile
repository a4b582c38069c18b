PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo quick test lint docs notebooks

install: .venv/.installed

.venv/.installed: setup.cfg constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/keras-commod demo --out demo

quick: lint
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow"

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

docs: install
	$(BIN)/mkdocs build --strict

notebooks: install
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute --inplace notebooks/*.ipynb

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
