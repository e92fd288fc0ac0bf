# Every target first installs what it needs, into $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: run test lint bench clean

run: $(VENV)/installed-base
	"$(BIN)/cobaya-run" yaml/quickstart.yaml --force

test: $(VENV)/installed-test
	"$(BIN)/pytest"

lint: $(VENV)/installed-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

bench: $(VENV)/installed-test
	"$(BIN)/python" benchmarks/run.py

clean:
	rm -rf $(VENV) build dist *.egg-info

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

EXTRAS_test := [test,mpi]
EXTRAS_lint := [lint]

$(VENV)/installed-%: pyproject.toml $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --disable-pip-version-check --editable ".$(EXTRAS_$*)"
	touch $@
