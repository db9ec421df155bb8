PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: diagram explore setup auto test test-extensive lint figures continuation stats datasets benchmarks

diagram: setup
	$(BIN)/alarmcall diagram two-species --vary p=0.5:5 --plot diagram.png -o diagram.nc

explore: setup
	$(BIN)/alarmcall explore two-species --vary p=0.5:5

setup: auto $(READY)

auto:
	@sh .ci/install-auto

$(READY): pyproject.toml | auto
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

test: setup
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

test-extensive: setup
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m extensive

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: continuation stats

continuation stats: setup
	set -e; for script in $@/[!_]*.py; do echo "$$script"; $(BIN)/python "$$script"; done

# Computes every cube afresh. After an interruption, REBUILD= goes on without redoing finished ones.
REBUILD ?= --overwrite
datasets: setup
	set -e; for design in ibm/*.toml; do \
	  $(BIN)/alarmcall ensemble "$$design" -o "datasets/$$(basename "$$design" .toml).nc" $(REBUILD); \
	done

BASELINES := benchmarks/diagram_by_hand.py benchmarks/diagram_release.py benchmarks/ibm_reference.py
benchmarks: setup
	set -e; for script in $(filter-out $(BASELINES),$(wildcard benchmarks/*.py)); do \
	  echo "$$script"; $(BIN)/python "$$script"; \
	done
