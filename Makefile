PYTHON ?= python3
BIN := .venv/bin
TOOLS := .venv-platforms/tools
WINDOW := sh scripts/with-display.sh
PYTEST = -m pytest --numprocesses=2 --dist=loadfile $(TESTS)

# Checks run side by side, and BLAS's idle threads would spin on each other's cores.
test test-oldest test-newest check-gpu check-arm check-windows: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test test-oldest test-newest lint bench docs
.PHONY: check-gpu check-cuda-extras check-wheels check-arm check-windows
.PHONY: site

demo: .venv/napari.done  ## Restore a sample, save a picture, and open napari if there is a display
	$(BIN)/python examples/demo.py

test: .venv/test.done  ## Run every test, real napari windows included
	$(WINDOW) $(BIN)/python $(PYTEST)

test-oldest: .venv-oldest/done  ## The same on the lower bounds of the dependencies, with Python 3.11
	$(WINDOW) .venv-oldest/bin/python $(PYTEST)

test-newest: .venv-newest/done  ## The tests of files, on the newest Python and the newest libraries
	.venv-newest/bin/python -m pytest $(or $(TESTS),tests/io tests/cli/test_info.py)

# CuPy gets an environment of its own: without a GPU, it would count as a broken install.
# Zarr's plugin for pytest would import it before the null device is in place.
check-gpu: .venv-gpu/done check-cuda-extras  ## Check the GPU path without a GPU; it needs a C++ compiler
	.venv-gpu/bin/python -m pytest -p no:zarr -rP tests/gpu

check-cuda-extras: $(TOOLS)/newest-python  ## Resolve, import and compile with both extras, on the newest Python
	$(TOOLS)/bin/python scripts/check_cuda_extras.py

check-wheels: $(TOOLS)/done  ## Check that no platform needs a compiler to install the package
	$(TOOLS)/bin/python scripts/check_wheels.py

check-arm: $(TOOLS)/done check-wheels  ## Run the kernels, tasks, writers and command on emulated ARM
	sh scripts/check-emulated.sh arm $(TESTS)

check-windows: $(TOOLS)/done check-wheels  ## The same on Windows' Python, under Wine
	sh scripts/check-emulated.sh windows $(TESTS)

lint: .venv/test.done  ## Check style, types, and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/bench.done  ## Measure speed and quality beside the peers, and print one table
	PYTHONPATH=. $(BIN)/python benchmarks/run_all.py $(BENCH)

docs: .venv/napari.done  ## Remake the API reference and the manual's pictures
	$(BIN)/python scripts/api_reference.py
	$(BIN)/python examples/priors.py && cp out/priors.png docs/images
	$(WINDOW) $(BIN)/python examples/screenshots.py --folder docs/images \
		denoise deconvolve inpaint mri dti field tomography segment stereo hdr shapes
	$(WINDOW) $(BIN)/python examples/screenshots.py --folder docs/images \
		file channels denoise-residual dti-plain mri-maps
	$(BIN)/python examples/tiles.py && cp out/tiles.png docs/images
	$(BIN)/python examples/tutorials.py && cp out/tutorial-*.png docs/images
	if [ -n "$$TVQ_DATA" ]; then \
		$(BIN)/python examples/micrograph.py && cp out/micrograph.png docs/images; fi

site: .venv-site/done  ## Build the manual as build/site/index.html; a broken link or anchor fails
	.venv-site/bin/python scripts/gather_manual.py
	.venv-site/bin/zensical build --clean --strict

.venv/%.done: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@

.venv-gpu/done: pyproject.toml
	test -x .venv-gpu/bin/pip || $(PYTHON) -m venv .venv-gpu
	.venv-gpu/bin/pip install --quiet --editable ".[check-gpu]"
	touch $@

.venv-site/done: pyproject.toml
	test -x .venv-site/bin/pip || $(PYTHON) -m venv .venv-site
	.venv-site/bin/python scripts/extra_requirements.py site > .venv-site/requirements.txt
	.venv-site/bin/pip install --quiet --requirement .venv-site/requirements.txt
	touch $@

$(TOOLS)/done:
	$(PYTHON) -m venv --clear $(TOOLS)
	$(TOOLS)/bin/pip install --quiet packaging uv
	touch $@

# The checks that share the newest Python would otherwise fetch it at the same time.
$(TOOLS)/newest-python: $(TOOLS)/done pyproject.toml
	$(TOOLS)/bin/python scripts/resolving.py > $@.partial && mv $@.partial $@

.venv-newest/done: $(TOOLS)/newest-python
	$(TOOLS)/bin/uv venv --quiet --clear --python "$$(cat $<)" .venv-newest
	$(TOOLS)/bin/uv pip install --quiet --python .venv-newest --editable ".[check-files]"
	touch $@

.venv-oldest/done: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) scripts/lower_bounds.py > .venv-oldest/bounds.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/bounds.txt --editable ".[test]"
	touch $@
