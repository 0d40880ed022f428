PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PREFIX ?= /usr/local

.PHONY: demo test lint ns3 c test-pairing install uninstall clean

demo: $(VENV)/.runtime
	$(BIN)/pmd demo

test: lint
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# These three need Debian packages, and name them if they are missing.
ns3: $(VENV)/.runtime
	$(MAKE) -s -C emulator ns3
	$(BIN)/pmd bench ns3

c:
	$(MAKE) -s -C emulator c

test-pairing: $(VENV)/.dev
	$(MAKE) -s -C emulator c ns3
	$(BIN)/pytest -q -n auto tests/pairing

install uninstall:
	PYTHON='$(PYTHON)' PREFIX='$(PREFIX)' sh systemd/$@.sh

$(VENV)/.runtime: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pmd needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
