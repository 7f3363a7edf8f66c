# Every target sets up what it needs. PYTHON must be 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test lint typecheck

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/stridegym demo

test: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy must see the folders as they are installed, under one package.
typecheck: $(INSTALLED)
	@tree=$$(mktemp -d) && cp -r app $$tree/stridegym && cp -r agents configs core envs $$tree/stridegym \
	&& MYPYPATH=$$tree $(BIN)/mypy --package stridegym; status=$$?; rm -rf $$tree; exit $$status
