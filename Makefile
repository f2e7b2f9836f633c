PYTHON ?= python3
BIN := .venv/bin
WINDOW := sh scripts/with-display.sh

.PHONY: demo test check-gpu lint bench

demo: .venv/napari.done  ## Restore a sample, save a picture, and open napari if there is a display
	$(BIN)/python examples/demo.py

test: .venv/test.done  ## Run every test, real napari windows included
	$(WINDOW) $(BIN)/python -m pytest $(TESTS)

# CuPy gets an environment of its own: without a GPU, it would count as a broken install.
check-gpu: .venv-gpu/done  ## Check the GPU path without a GPU
	NUMBA_ENABLE_CUDASIM=1 .venv-gpu/bin/python -m pytest tests/gpu/test_simulator.py
	.venv-gpu/bin/python -m pytest tests/gpu/test_ptx.py
	.venv-gpu/bin/python -m pytest tests/gpu/test_tasks.py

lint: .venv/test.done  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/bench.done  ## Measure speed and quality beside the peers
	$(BIN)/python benchmarks/denoise_speed.py
	$(BIN)/python benchmarks/denoise_quality.py
	$(BIN)/python benchmarks/mri_peers.py
	$(BIN)/python benchmarks/fields_peers.py
	$(BIN)/python benchmarks/restore_peers.py
	$(BIN)/python benchmarks/labeling_hdr_peers.py
	$(BIN)/python benchmarks/large_data.py

.venv/%.done: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

.venv-gpu/done: pyproject.toml
	test -x .venv-gpu/bin/pip || $(PYTHON) -m venv .venv-gpu
	.venv-gpu/bin/pip install --quiet --editable ".[check-gpu]"
	touch $@
