# make demo     verify the Acurex loop
# make check    the quick linters, types and tests, with no cross tools: for every edit
# make test     linters, type checks, proofs and tests
# make test-pico  every test on the emulated Pico, of which make test runs one
# make test-esphome  the component, compiled with the real ESPHome and driven through its API
# make test-packages  the wheel on a newer Python, PlatformIO and the ESP-IDF component manager
# make test-home-assistant  the MQTT bridge, in the real Home Assistant
# make test-ecosystem  every test that needs a large install of somebody else's program
# make wheel    one Linux wheel in dist/, for Python 3.11 and later
# make docs     the manual's tables that come from the descriptions
# make bench    the figures in docs/reference/performance.md and docs/how-to/tune-a-loop.md
# make frontier the figures and the plot in docs/theory/benchmark.md
# make autotune the figures in docs/theory/autotune-benchmark.md
# make mutants  the figures in docs/theory/evidence.md
# Each sets up what it needs, in .venv and build/.

PYTHON ?= python3
BIN := .venv/bin
FIRMWARE_C := $(wildcard firmware/c/*.c firmware/c/*/*.c)
NATIVE_C := $(FIRMWARE_C) $(wildcard bindings/native/*.c)
HEADERS := $(wildcard firmware/c/*.h firmware/c/*/*.h firmware/boards/desktop/*.h bindings/native/*.h)
BOARD_C := $(wildcard firmware/boards/*.[ch] firmware/boards/*/*.c firmware/boards/*/*.cpp)
EMULATOR_C := $(wildcard bindings/emulators/*.[ch])
ESPHOME_C := $(wildcard firmware/esphome/*.[ch] firmware/esphome/*.[ch]pp)
ALL_C := $(NATIVE_C) $(HEADERS) $(BOARD_C) $(EMULATOR_C) $(ESPHOME_C) \
	$(wildcard firmware/boards/controller/*.h) \
	$(wildcard tests/firmware/*.c tests/ecosystem/*.c tests/host/*/*.c evidence/benchmarks/ticks/* evidence/proofs/*.[ch])
INCLUDES := -Ifirmware/c -Ifirmware/c/node -Ifirmware/c/rig -Ifirmware/boards/desktop
STRICT := -std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror
STUBS := build/stubs
PICO := build/pico
ESPHOME := build/esphome
# Without bytecode, every worker and every command that a test starts would compile all it imports.
PYTEST = PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal $(PYTEST_FLAGS)

.PHONY: demo check test test-pico quick-tests all-tests style lint types docs format bench frontier autotune mutants tools pico clean
.PHONY: test-ecosystem test-esphome test-home-assistant test-packages wheel

demo: .venv/installed
	@$(BIN)/quietloop analyze examples/acurex.toml
	@echo
	@$(BIN)/quietloop verify examples/acurex.toml

# The linters run beside the tests, once all is installed.
check: .venv/developing $(STUBS)/installed
	@$(MAKE) --no-print-directory -j3 quick-tests style types

# The Pico's firmware is compiled while pip installs.
test:
	@$(MAKE) --no-print-directory -j2 pico .venv/developing $(STUBS)/installed
	@$(MAKE) --no-print-directory -j3 -o tools all-tests lint types

test-pico: .venv/developing pico
	$(PYTEST) tests/pico/test_*.py tests/pico/long_*.py

test-ecosystem: test-esphome test-home-assistant test-packages

# One process, since all the tests share one compiled device.
test-esphome: .venv/developing tools $(ESPHOME)/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_FLAGS) tests/ecosystem/long_esphome.py

# By way of the sdist, so that nothing stale gets in. auditwheel finds patchelf on the PATH.
wheel: .venv/developing
	rm -rf build/wheel dist/quietloop-*.whl
	$(BIN)/python -m build --no-isolation --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir dist build/wheel/*.whl

test-packages: .venv/developing tools build/packages/installed build/newer-python/bin/python
	$(PYTEST) tests/ecosystem/long_packages.py

test-home-assistant: .venv/developing tools build/home-assistant/installed
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_FLAGS) \
		tests/ecosystem/long_home_assistant.py

quick-tests: .venv/developing
	$(PYTEST) -m "not slow"

all-tests: .venv/developing pico
	$(PYTEST)

style: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(BIN)/clang-format --dry-run --Werror $(ALL_C)
	@$(CC) $(STRICT) $(INCLUDES) -fsyntax-only $(NATIVE_C) $(filter %.c,$(ESPHOME_C))

lint: style tools
	@.ci/if-installed cppcheck --quiet --error-exitcode=1 --std=c99 --inline-suppr \
		--enable=warning,style,performance,portability $(INCLUDES) -Ifirmware/boards \
		-Ifirmware/esphome $(NATIVE_C) $(filter %.c,$(BOARD_C) $(EMULATOR_C) $(ESPHOME_C))
	@.ci/if-installed cppcheck --quiet --error-exitcode=1 --std=c99 --platform=avr8 --addon=misra \
		--suppressions-list=evidence/proofs/misra-deviations.txt firmware/c/*.c
	@.ci/if-installed avr-gcc -mmcu=atmega328p -ffreestanding $(STRICT) $(INCLUDES) \
		-fsyntax-only $(FIRMWARE_C)

# mypy wants the folders laid out as the package is, so it gets a tree of links.
types: .venv/developing $(STUBS)/installed
	@rm -rf build/typed && mkdir -p build/typed/quietloop
	@ln -s "$(CURDIR)"/host/* "$(CURDIR)"/bindings "$(CURDIR)"/verification build/typed/quietloop
	MYPYPATH=build/typed $(BIN)/mypy -p quietloop
	MYPYPATH=build/typed $(BIN)/mypy setup.py bindings/native/build.py docs/tables.py evidence/benchmarks evidence/mutants
	MYPYPATH=build/typed $(BIN)/mypy evidence/frontier
	MYPYPATH=build/typed $(BIN)/mypy evidence/autotune
	MYPYPATH=$(STUBS):firmware/micropython $(BIN)/mypy --config-file firmware/mypy.ini -p quietnode
	MYPYPATH=$(STUBS):firmware/micropython $(BIN)/mypy --config-file firmware/mypy.ini \
		firmware/boards/*/*.py

docs: .venv/installed
	$(BIN)/python docs/tables.py

format: .venv/developing
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	@$(BIN)/clang-format -i $(ALL_C)

bench: .venv/developing pico
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/benchmarks/closed_loop.py
	$(BIN)/python evidence/benchmarks/cost.py
	$(BIN)/python evidence/benchmarks/tag.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/benchmarks/whole_nodes.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/benchmarks/shortest_ticks.py
	$(BIN)/python evidence/benchmarks/micropython_step.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/benchmarks/growth.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/robust_tuning.py

frontier: .venv/installed
	rm -rf build/frontier
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/frontier/run.py --plot docs/images/benchmark.png

autotune: .venv/installed
	rm -rf build/autotune
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/autotune/run.py

mutants: .venv/developing
	$(BIN)/python evidence/mutants/run.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/mutants/nodes.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python evidence/mutants/shared_faults.py

tools:
	@.ci/install-debian-packages

pico: $(PICO)/firmware.bin

$(PICO)/firmware.bin: .ci/build-pico | tools $(BIN)/pip
	@.ci/build-pico $(PICO) $(BIN)/python

clean:
	rm -rf .venv build *.egg-info bindings/*.so

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "quietloop needs Python 3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py bindings/native/build.py $(NATIVE_C) $(HEADERS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/developing: pyproject.toml | .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

$(STUBS)/installed: | $(BIN)/pip
	$(BIN)/pip install --quiet --upgrade --target $(STUBS) 'micropython-esp32-stubs==1.29.*'
	@touch $@

# ESPHome pins its dependencies, so it has an environment of its own.
$(ESPHOME)/installed:
	$(PYTHON) -m venv $(ESPHOME)
	$(ESPHOME)/bin/pip install --quiet 'esphome==2026.6.*'
	@touch $@

build/packages/installed:
	$(PYTHON) -m venv build/packages
	build/packages/bin/pip install --quiet abi3audit 'cibuildwheel~=4.3' \
		'idf-component-manager~=3.1' 'platformio~=6.2'
	@touch $@

build/newer-python/bin/python:
	micromamba create --quiet --yes --prefix "$(CURDIR)/build/newer-python" -c conda-forge python=3.14

# Home Assistant would itself install the last two, which its MQTT integration imports.
build/home-assistant/installed: | build/newer-python/bin/python
	build/newer-python/bin/python -m venv --clear build/home-assistant
	build/home-assistant/bin/pip install --quiet --no-compile \
		homeassistant==2026.12.4 paho-mqtt==2.1.0 aiohasupervisor==0.11.0
	@touch $@
