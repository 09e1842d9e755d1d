# Each target installs what it needs into a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint doc bench scale calibration test-oldest test-install test-upgrade
.PRECIOUS: $(VENV)/has-%

demo: $(VENV)/has-core
	$(BIN)/python -m mne_syncmeasures.demo $(if $(DATA),"$(DATA)") $(if $(EVENT),--event "$(EVENT)")

test: $(VENV)/has-test
	$(BIN)/pytest -q -n 2

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

doc: $(VENV)/has-doc
	$(BIN)/sphinx-build -q -W --keep-going doc doc/_build
	@echo "Open doc/_build/index.html"

bench: $(VENV)/has-bench
	$(BIN)/python benchmarks/peers.py $(ONLY)
	$(if $(ONLY),,$(BIN)/python benchmarks/methods.py)

scale: $(VENV)/has-core
	$(BIN)/python benchmarks/scale.py $(ONLY)

calibration: $(VENV)/has-core
	$(BIN)/python benchmarks/calibration.py 400 $(ONLY)
	$(BIN)/python benchmarks/calibration_eeg.py 200 $(ONLY)
	$(BIN)/python benchmarks/calibration_methods.py 200 $(ONLY)

test-oldest:
	PYTHON=$(PYTHON) bash .ci/oldest

test-install:
	PYTHON=$(PYTHON) bash .ci/install

test-upgrade: $(VENV)/has-core
	bash .ci/upgrade

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".$(if $(filter core,$*),,[$*])"
	@touch $@
