PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# Simulated thrust must never reach a real vessel.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# Set by the ROS wheels of another environment, it would keep those of ours from loading.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

INTERFACES := $(abspath $(VENV))/interfaces

.PHONY: demo test test-slow test-interfaces lint bench

demo: $(VENV)/.run
	$(BIN)/hier-docking demo paper --out out/demo

test: $(VENV)/.develop
	$(BIN)/pytest

test-slow: $(VENV)/.develop
	$(BIN)/pytest -m slow

# tf2_msgs and nav2_msgs have no wheels, so they are generated. That needs CMake and a compiler.
test-interfaces: export LD_LIBRARY_PATH := $(INTERFACES)/lib
test-interfaces: export PYTHONPATH := $(INTERFACES)/python
test-interfaces: $(VENV)/.develop $(INTERFACES)/.built
	$(BIN)/python -c "import nav2_msgs.action, tf2_msgs.msg"
	$(BIN)/pytest -m interfaces test/ros

lint: $(VENV)/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.develop
	$(BIN)/python -m pip install --quiet -e '.[bench]'
	@set -e; for name in symbolic funnel routes time_to_dock tracker campaign analysis; do \
		echo "== $$name"; $(BIN)/python benchmarks/$$name.py; done

$(VENV)/.run: setup.py
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e '.[ros]' || { echo "rclpy cannot be installed here; going on without ROS"; $(INSTALL) -e .; }
	touch $@

$(VENV)/.develop: $(VENV)/.run
	$(INSTALL) -e '.[test,lint]'
	touch $@

$(INTERFACES)/.built: $(shell find test/interfaces -type f) | $(VENV)/.develop
	$(INSTALL) -r test/interfaces/requirements.txt
	@set -e; export AMENT_PREFIX_PATH=$(abspath $(VENV)); for name in tf2_msgs nav2_msgs; do \
		cmake -S test/interfaces/$$name -B $(INTERFACES)/build/$$name -Wno-dev -DBUILD_TESTING=OFF \
			-DCMAKE_PREFIX_PATH=$$AMENT_PREFIX_PATH -DCMAKE_INSTALL_PREFIX=$(INTERFACES) \
			-DPython3_EXECUTABLE=$(abspath $(BIN))/python -DPYTHON_INSTALL_DIR=python > /dev/null; \
		cmake --build $(INTERFACES)/build/$$name --parallel 2 --target install > /dev/null; done
	touch $@
