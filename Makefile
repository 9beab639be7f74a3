PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# pip is told not to compile, so Python must keep the bytecode of what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: check test test-slow lint findings

check: $(VENV)/installed
	$(BIN)/regret-verify check

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto

# Every built-in claim, searched at its full effort, and the tests that are marked slow or long.
test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -n auto verify/packs/*/*.claims.toml
	$(BIN)/pytest -m 'slow or long'

lint: $(VENV)/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Rebuilds the committed findings in reports/.
findings: $(VENV)/installed
	$(BIN)/regret-verify check --out reports/latest
	$(BIN)/regret-verify sharpen 'theorem-[123]' corollary-4 --seconds 20 --out reports/latest/sharpened
	$(BIN)/regret-verify report reports/latest reports/latest/sharpened --out reports --brief --findings

$(VENV)/installed: pyproject.toml verify/plugin/entry.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e '.[dev]'
	touch $@
