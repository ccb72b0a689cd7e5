PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
OLDEST = $(VENV)/minimums

# Every library meets real use in these, and they take about a minute.
QUICK_TESTS = tests/core tests/gateway tests/risk tests/recorder tests/released \
	tests/cli/test_export.py tests/cli/test_top.py tests/cli/test_tune.py \
	tests/lab/test_cluster.py tests/system/test_any_python.py

.PHONY: demo install test test-minimums test-current-python lint docs

demo: install
	$(BIN)/tickcrew up --round-length 30 --rounds 1 --seed 7

# Where Python may not write its cache, every restart of a service would compile its source again.
install: $(VENV)/.base
	@$(BIN)/python -m compileall -q services tickcrew

test: $(VENV)/.dev
	@$(BIN)/python -m compileall -q services tickcrew
	$(BIN)/pytest -n 3 --dist worksteal

test-minimums: $(OLDEST)/.installed
	$(OLDEST)/bin/pytest -n 3 --dist worksteal $(QUICK_TESTS)

test-current-python:
	.ci/current-python

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python -m docs.generate
	$(BIN)/python -m tickcrew.launch.ready

# pip is the last thing that venv makes, so a half-made environment is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("tickcrew needs Python 3.11 or later; try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || $(PYTHON) -c 'import sys; sys.exit("this Python cannot make a virtual environment; install python3-venv (sudo apt install python%d.%d-venv), then run make again" % sys.version_info[:2])'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[top,tune]'
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@

$(OLDEST)/.installed: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv --clear $(OLDEST)
	$(BIN)/python .ci/minimums.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable '.[all,test]' pandas
	@touch $@
