PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py CMakeLists.txt package.xml \
	$(wildcard msg/* srv/* action/* resource/*.* resource/*_msgs/*/*)

# .venv has a ROS of its own, which a sourced one must not get mixed into.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH
unexport RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Without bytecode, each of the many nodes that the tests start would compile scipy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test check lint reference setup

demo: setup
	$(BIN)/ftl demo

test: lint
	bash test/run $(BIN)/pytest

check: lint
	$(BIN)/pytest -m "not processes"

reference: setup
	cd test && ../$(BIN)/python -m helpers.reference

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

setup: .venv/installed .venv/kernels

# numba's cache misses a change in a kernel that another file calls, so any change clears it all.
.venv/kernels: $(shell grep -rlE --include=*.py 'numba|^COMPILED' ftl_planner_ros) | .venv/installed
	@find ftl_planner_ros -name '*.nb[ic]' -delete
	@touch $@

# The .pth file puts the checkout first on the path, so editing a Python file needs no rebuild.
.venv/installed: $(BUILD_INPUTS)
	@sh resource/check_tools.sh "$(PYTHON)"
	@echo "Setting up .venv. This takes about three minutes."
	test -x $(BIN)/pip || "$(PYTHON)" -m venv .venv
	rm -rf .venv/wheel .venv/lib/*/site-packages/checkout.pth
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir .venv/wheel .
	$(BIN)/pip uninstall --quiet --quiet --yes ftl_planner_ros
	$(BIN)/pip install --quiet --no-compile "$$(echo .venv/wheel/*.whl)[test]"
	@$(BIN)/python -c 'import os, pathlib, site; \
	pathlib.Path(site.getsitepackages()[0], "checkout.pth").write_text( \
	f"import sys; sys.path.insert(0, {ascii(os.getcwd())})\n")'
	touch $@
