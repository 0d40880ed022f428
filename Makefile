PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PREFIX ?= /usr/local
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
ROOT_PATH := $(PATH):/usr/sbin:/sbin
GATE_CACHE := $(if $(AS_ROOT),PYTHONPYCACHEPREFIX=/var/cache/pmd-test-gate)
# The tests start hundreds of interpreters, and each would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long suite lint style types ns3 c test-pairing test-m0 test-board test-vm \
	test-gate install uninstall clean

demo: $(VENV)/.runtime
	$(BIN)/pmd demo

# mypy uses one core, so it runs beside the tests.
test: style
	@$(MAKE) -j2 --no-print-directory types suite

suite: $(VENV)/.dev
	$(PYTEST) --short

# With the longest simulations, and every case of the others.
test-long: $(VENV)/.dev
	$(PYTEST)

lint: style types

style: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(VENV)/.dev
	$(BIN)/mypy

# These six need Debian packages, and name them if they are missing.
ns3: $(VENV)/.runtime
	$(MAKE) -s -C emulator ns3
	$(BIN)/pmd bench ns3

c:
	$(MAKE) -s -C emulator c

test-pairing: $(VENV)/.dev
	$(MAKE) -s -C emulator c ns3
	$(PYTEST) tests/pairing

test-m0: $(VENV)/.dev
	@for tool in arm-none-eabi-gcc qemu-system-arm; do command -v $$tool >/dev/null || { \
		echo "error: $$tool is missing; on Debian 12: sudo apt-get install gcc-arm-none-eabi qemu-system-arm" >&2; \
		exit 1; }; done
	$(BIN)/pytest -q -s tests/m0

# Firmware on an emulated micro:bit. SHORT=1 runs a quarter of the slots. -rP shows the figures.
test-board: $(VENV)/.dev
	@for tool in gcc arm-none-eabi-gcc qemu-system-arm avr-gcc /usr/share/arduino/hardware/arduino/avr; do \
		command -v $$tool >/dev/null || [ -d $$tool ] || { \
		echo "error: $$tool is missing; on Debian 12: sudo apt-get install gcc gcc-arm-none-eabi qemu-system-arm gcc-avr avr-libc arduino-core-avr" >&2; \
		exit 1; }; done
	SHORT='$(SHORT)' $(PYTEST) -rfEP tests/microbit

# -rP shows the figures. STEPS picks some steps, as in: make test-vm STEPS='reload or crash'
test-vm: $(VENV)/.dev
	$(BIN)/pytest -v -rfEP --durations=0 tests/vm -k '$(STEPS)'

# Real packets, in network namespaces of its own. SHORT=1 runs the main tests only. They mostly
# wait, so more run at once than there are cores. Root leaves no caches in the checkout.
test-gate: $(VENV)/.dev
	@for tool in ip iptables mosquitto mosquitto_pub; do PATH="$(ROOT_PATH)" command -v $$tool >/dev/null || { \
		echo "error: $$tool is missing; on Debian 12: sudo apt-get install iproute2 iptables mosquitto mosquitto-clients" >&2; \
		exit 1; }; done
	@$(AS_ROOT) env PATH="$(ROOT_PATH)" $(GATE_CACHE) $(BIN)/pytest -q -n 4 --dist worksteal \
		-p no:cacheprovider $(if $(SHORT),-m short) tests/gate/live

install uninstall:
	PYTHON='$(PYTHON)' PREFIX='$(PREFIX)' sh systemd/$@.sh

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pmd needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.runtime: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install -q -e .
	@touch $@

# Few of these packages' modules are ever imported, so each is compiled on first use.
$(VENV)/.dev: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install -q --no-compile -e '.[dev]'
	@touch $@ $(VENV)/.runtime

clean:
	rm -rf $(VENV) build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
