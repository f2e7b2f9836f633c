PYTHON ?= python3
BIN := .venv/bin
WINDOW := sh scripts/with-display.sh

.PHONY: demo test lint bench

demo: .venv/napari.done  ## Restore a sample, save a picture, and open napari if there is a display
	$(BIN)/python examples/demo.py

test: .venv/test.done  ## Run every test, real napari windows included
	$(WINDOW) $(BIN)/python -m pytest $(TESTS)

lint: .venv/test.done  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/test.done  ## Measure speed and quality beside the peers
	$(BIN)/python benchmarks/denoise_speed.py
	$(BIN)/python benchmarks/denoise_quality.py

.venv/%.done: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
