# Every target sets up what it needs. PYTHON must be 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := $(VENV)/.installed

.PHONY: demo test test-rllib test-two-nodes speed lint typecheck

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

# The demo does without the tools of development, some of which have wheels for fewer platforms.
$(VENV)/.demo: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[all]"
	touch $@

demo: $(VENV)/.demo
	$(BIN)/stridegym demo

test: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2

# Ray pins an older gymnasium, so it gets an environment of its own.
RLLIB_VENV ?= .venv-rllib
$(RLLIB_VENV)/.installed: pyproject.toml constraints-rllib.txt
	$(PYTHON) -m venv $(RLLIB_VENV)
	$(RLLIB_VENV)/bin/python -m pip install --quiet --constraint constraints-rllib.txt --editable ".[rllib]" pytest
	touch $@

test-rllib: $(RLLIB_VENV)/.installed
	OMP_NUM_THREADS=1 scripts/isolated.sh $(RLLIB_VENV)/bin/python -m pytest tests/learning/test_rllib.py

test-two-nodes: $(RLLIB_VENV)/.installed
	scripts/isolated.sh $(abspath $(RLLIB_VENV))/bin/python scripts/check_two_nodes.py

$(VENV)/.peers: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[peers]"
	touch $@

speed: $(VENV)/.peers
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/speed.py --rounds 15

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy must see the folders as they are installed, under one package.
typecheck: $(INSTALLED)
	@tree=$$(mktemp -d) && cp -r app $$tree/stridegym && cp -r agents configs core envs $$tree/stridegym \
	&& MYPYPATH=$$tree $(BIN)/mypy --package stridegym; status=$$?; rm -rf $$tree; exit $$status
