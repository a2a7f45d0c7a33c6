PYTHON ?= python3
BIN := .venv/bin
# The folder of the public recordings. docs/recordings.md says where they come from.
HILGATE_DATA ?= ../shared
# Three even on two cores, as the tests of the live daemon mostly wait.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist worksteal
KERNEL := $(shell find ckernels/c -name '*.c')
HOST := $(wildcard firmware_iface/host/*.c firmware_iface/c/input/*.c)
BUILD_INPUTS := pyproject.toml setup.py $(wildcard */_build.py firmware_iface/host/* firmware_iface/c/input/*) \
	$(shell find ckernels/c -type f)
STRICT_C := -std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Werror
CPPCHECK := cppcheck --quiet --error-exitcode=1 --std=c99 -U__cplusplus -UHG_LANES -UHG_UNROLLED_STATES \
	-ickernels/c/hg_kernel.c
# A -D keeps it to that one configuration. Only hg_math.c has code of its own for doubles.
MISRA := $(CPPCHECK) --addon=misra --suppressions-list=ckernels/misra-deviations.txt
# Of what is unused, or used in one file only. One file alone cannot show that.
WHOLE_PROGRAM_RULES := 2.3 2.4 2.5 8.7
# Across files it takes the caller's floats for the callee's doubles, and finds an array too short.
MIXED_PRECISIONS := --suppress=ctuArrayIndex:ckernels/c/models/ins/hg_ins_state.c
ALL_C := $(shell find ckernels firmware_iface hil_rigs -name '*.[ch]' -o -name '*.cpp')
# The firmware's files need a configuration's sizes, so they are checked in an export.
EXPORT := build/lint

.PHONY: demo test long lint lint-kernel lint-rest docs tables assure figures scores fuzz bench clean

demo: .venv/installed
	$(BIN)/hilgate demo --out out/demo --force

test: .venv/installed-dev
	$(PYTEST)

# What `make test` leaves out for its length. Run it before a release.
long: .venv/installed-dev
	$(PYTEST) -m long

# The manual as a site that needs no network. A broken link, or a remote script or font, fails it.
docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict
	! grep -rE --include='*.html' '(src|<link[^>]*href)="(https?:)?//' build/manual

# Writes the manual's tables of keys and frames anew, from their declarations.
tables: .venv/installed-dev
	$(BIN)/python docs/tools/tables.py

# These need cppcheck too. The first needs no Python, so CI runs it during the installation.
lint: lint-kernel lint-rest

lint-kernel:
	$(CC) $(STRICT_C) -fsyntax-only $(KERNEL) $(HOST)
	$(CC) $(STRICT_C) -fsyntax-only -DHG_FLOAT64 $(KERNEL)
	$(CPPCHECK) --enable=warning,style,performance,portability $(MIXED_PRECISIONS) ckernels/c $(HOST) hil_rigs/_targets
	$(MISRA) -D__GNUC__ ckernels/c
	$(MISRA) -DHG_FLOAT64 $(addprefix --suppress=misra-c2012-,$(WHOLE_PROGRAM_RULES)) ckernels/c/math/hg_math.c

lint-rest: .venv/installed-dev docs
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(ALL_C)
	$(BIN)/hilgate export hil_rigs/examples/pendulum.toml --out $(EXPORT) --force >/dev/null
	$(CC) $(STRICT_C) -fsyntax-only -DHG_BOARD_MEASURES $(addprefix -I$(EXPORT)/,kernel app programs) \
		$(EXPORT)/app/*.c $(EXPORT)/programs/*.c $(EXPORT)/boards/*/*.c
	$(CC) $(STRICT_C) -fsyntax-only -isystem $(BIN)/../lib/*/site-packages/unicorn/include \
		hil_rigs/_targets/*.c
	$(CPPCHECK) --enable=warning,style,performance,portability -I$(EXPORT)/kernel -I$(EXPORT)/app \
		-I$(EXPORT)/programs $(addprefix $(EXPORT)/,app programs boards)

# The kernel's tests under the sanitizers, and their coverage.
assure: .venv/installed-dev
	.ci/assure $(BIN)/python

# The figures of the manual. It needs the recordings.
figures: .venv/installed-dev
	$(BIN)/pytest -q -s -m figures

# Every recording that has a score.toml, as a newcomer would run it.
scores: .venv/installed
	$(HILGATE_DATA)/tools/scorecard --hilgate $(BIN)/hilgate \
		$(dir $(wildcard $(HILGATE_DATA)/recordings/*/score.toml))

# The parsers' property tests, unseeded and with many more examples.
fuzz: .venv/installed-dev
	$(BIN)/python -m pytest -q -p tests.fuzzing -m hypothesis tests/firmware_iface tests/gateway

bench: .venv/installed-dev
	$(BIN)/python -m hil_rigs._benchmarks.speed
	$(BIN)/python -m hil_rigs._benchmarks.long_run
	$(BIN)/python -m hil_rigs._benchmarks.detection
	$(BIN)/python -m hil_rigs._benchmarks.soak
	$(BIN)/python -m hil_rigs._benchmarks.memory

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/installed

clean:
	rm -rf .venv build dist *.egg-info */*.so
