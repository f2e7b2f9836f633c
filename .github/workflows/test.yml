name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      NUMBA_CACHE_DIR: ${{ github.workspace }}/out/compiled
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      # Compiling takes longer than the tests. An entry's name stands for its sources, so none is stale.
      - uses: actions/cache@v4
        with:
          path: out/compiled
          key: compiled-${{ matrix.os }}-${{ matrix.python }}-${{ github.sha }}
          restore-keys: compiled-${{ matrix.os }}-${{ matrix.python }}-
      # napari's canvas needs OpenGL, which only the macOS runners have.
      - uses: pyvista/setup-headless-display-action@v3
        with:
          qt: true
      - run: python -m pip install --editable ".[test]"
      - run: python -m pytest --numprocesses=2 --dist=loadfile

  check:
    strategy:
      fail-fast: false
      matrix:
        target: [lint, site, check-gpu, test-oldest, test-newest]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last is the default. check-gpu and test-newest use the first.
          python-version: |
            3.14
            3.11
      - run: make ${{ matrix.target }}
