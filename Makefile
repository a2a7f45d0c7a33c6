PYTHON ?= python3
BIN := .venv/bin
KERNEL := $(wildcard ckernels/c/*.c)
BUILD_INPUTS := pyproject.toml setup.py ckernels/_build.py $(KERNEL) $(wildcard ckernels/c/*.h)
STRICT_C := -std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Werror

.PHONY: demo test lint figures fuzz bench clean

demo: .venv/installed
	$(BIN)/hilgate demo --out out/demo --force

test: .venv/installed-dev
	$(BIN)/pytest

# This one needs cppcheck too.
lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror ckernels/c/*
	$(CC) $(STRICT_C) -fsyntax-only $(KERNEL)
	$(CC) $(STRICT_C) -fsyntax-only -DHG_FLOAT64 $(KERNEL)
	cppcheck --quiet --error-exitcode=1 --std=c99 --enable=warning,style,performance,portability \
		-U__cplusplus ckernels/c

# The figures of the manual. It needs the recordings.
figures: .venv/installed-dev
	$(BIN)/pytest -q -s -m figures

# The parsers' property tests, unseeded and with many more examples.
fuzz: .venv/installed-dev
	$(BIN)/python -m pytest -q -p tests.fuzzing -m hypothesis tests/firmware_iface tests/gateway

bench: .venv/installed
	$(BIN)/python -m hil_rigs._benchmarks.detection
	$(BIN)/python -m hil_rigs._benchmarks.soak
	$(BIN)/python -m hil_rigs._benchmarks.memory

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

clean:
	rm -rf .venv build dist *.egg-info ckernels/*.so
