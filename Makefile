PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py CMakeLists.txt package.xml \
	$(wildcard msg/* srv/* action/* resource/*.* resource/control_msgs/*/*)

.PHONY: demo test lint setup

demo: setup
	$(BIN)/ftl demo

test: lint
	$(BIN)/pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

setup: .venv/installed

# The .pth file puts the checkout first on the path, so editing a Python file needs no rebuild.
.venv/installed: $(BUILD_INPUTS)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	rm -f .venv/lib/*/site-packages/checkout.pth
	$(BIN)/pip install --quiet ".[test]"
	$(BIN)/python -c 'import os, pathlib, site; \
	pathlib.Path(site.getsitepackages()[0], "checkout.pth").write_text( \
	f"import sys; sys.path.insert(0, {os.getcwd()!r})\n")'
	touch $@
