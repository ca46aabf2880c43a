# Every target sets up what it needs in $(VENV). docs/development.md describes them.

PYTHON ?= python3
VENV ?= .venv
ARGS ?=

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
PIP_INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --no-compile
PYTEST := "$(BIN)/python" -m pytest --numprocesses auto --dist worksteal

.PHONY: demo test slow long explore sanitize golden faults lint bench installs build clean
.NOTPARALLEL:

demo: $(VENV)/has-runtime build
	"$(BIN)/lotf" demo $(ARGS)

test: $(VENV)/has-test build
	$(PYTEST) -m "not slow" $(ARGS)

slow: $(VENV)/has-test build
	$(PYTEST) -m slow $(ARGS)

long: EXAMPLES ?= 1000
long: $(VENV)/has-test build
	HYPOTHESIS_PROFILE=long HYPOTHESIS_EXAMPLES=$(EXAMPLES) $(PYTEST) $(ARGS)

explore: EXAMPLES ?= 30
explore: SEED ?= $(shell git rev-parse HEAD)
explore: $(VENV)/has-test
	HYPOTHESIS_EXAMPLES=$(EXAMPLES) PYTEST_ADDOPTS="-m hypothesis --hypothesis-seed=$(SEED)" \
		bash .ci/test-instrumented checked $(ARGS)

sanitize: EXAMPLES ?= 25
sanitize: $(VENV)/has-test
	HYPOTHESIS_EXAMPLES=$(EXAMPLES) bash .ci/test-instrumented checked $(ARGS)
	HYPOTHESIS_EXAMPLES=$(EXAMPLES) bash .ci/test-instrumented sanitize $(ARGS)

golden: $(VENV)/has-runtime build
	"$(BIN)/python" -m tests.golden.regenerate

faults: $(VENV)/has-test
	"$(BIN)/python" -m tests.faults.plant $(ARGS)

lint: $(VENV)/has-test build
	bash .ci/lint

bench: $(VENV)/has-runtime build
	"$(BIN)/python" -m bench.speed $(ARGS)

installs: $(VENV)/has-test
	rm -rf dist
	"$(BIN)/python" -m build
	bash .ci/test-install dist/*.whl
	OLDEST=true bash .ci/test-install dist/*.whl
	bash .ci/test-install dist/*.tar.gz
	bash .ci/test-install "git+file://$(CURDIR)"

build: $(VENV)/has-runtime
	"$(BIN)/python" setup.py --quiet build_ext --inplace

clean:
	rm -rf build dist lotf.egg-info
	find lotf_cy fixedpoint -name '*.so' -delete

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("lotf needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv "$(VENV)" || { rm -f "$@"; exit 1; }

# pip would compile everything anew each time, so that is left to `build`.
$(VENV)/has-runtime: pyproject.toml | $(VENV)/pyvenv.cfg
	LOTF_BUILD=none $(PIP_INSTALL) --editable ".[build]"
	touch "$@"

$(VENV)/has-test: pyproject.toml | $(VENV)/pyvenv.cfg
	LOTF_BUILD=none $(PIP_INSTALL) --editable ".[build,test,lint]"
	touch "$(VENV)/has-runtime" "$@"
