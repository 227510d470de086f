PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# Simulated thrust must never reach a real vessel.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# Set by the ROS wheels of another environment, it would keep those of ours from loading.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test test-slow lint bench

demo: $(VENV)/.run
	$(BIN)/hier-docking demo paper --out out/demo

test: $(VENV)/.develop
	$(BIN)/pytest

test-slow: $(VENV)/.develop
	$(BIN)/pytest -m slow

lint: $(VENV)/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.develop
	@set -e; for name in symbolic funnel routes tracker campaign analysis; do \
		echo "== $$name"; $(BIN)/python benchmarks/$$name.py; done

$(VENV)/.run: setup.py
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e '.[ros]' || { echo "rclpy cannot be installed here; going on without ROS"; $(INSTALL) -e .; }
	touch $@

$(VENV)/.develop: $(VENV)/.run
	$(INSTALL) -e '.[test,lint]'
	touch $@
