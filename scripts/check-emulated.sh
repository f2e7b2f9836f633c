#!/bin/sh
# Usage: check-emulated.sh arm|windows [PYTEST ARGUMENT...]
# Install the wheel in another platform's Python, and test it there against this machine's results.
set -eu
cd "$(dirname "$0")/.."

platform=$1
shift
if [ "$(uname -sm)" != "Linux x86_64" ]; then
    echo "The emulators need Linux on x86-64. Elsewhere, run make test itself." >&2
    exit 1
fi
tools=$PWD/.venv-platforms/tools/bin
work=$PWD/.venv-platforms/$platform
guest=$work/guest
# The same Python on both sides gets the same libraries, so only the platform differs.
version=$("$tools/python" -c 'import sysconfig; print(sysconfig.get_python_version())')
export UV_PYTHON="$tools/python" UV_PYTHON_DOWNLOADS=never
unset PYTHONPATH NUMBA_CACHE_DIR
mkdir -p "$work"

need() {
    command -v "$1" >/dev/null && return
    echo "This check needs $1. Install it with your system's package manager." >&2
    exit 1
}

# Each of these two defines guest_python, which wheels it takes and where, and further tests.
set_up_arm() {
    sh scripts/debian-packages.sh qemu-user-static
    need qemu-aarch64-static
    sh scripts/conda-python.sh "$guest" --platform linux-aarch64 \
        "python=$version" sysroot_linux-aarch64=2.28 libstdcxx
    # Python takes this script for its own executable, so its subprocesses are emulated too.
    cat >"$guest/bin/emulated-python" <<END
#!/bin/sh
exec qemu-aarch64-static -cpu neoverse-n1 -L "$guest/aarch64-conda-linux-gnu/sysroot" \\
    -0 "\$0" "$guest/bin/python$version" "\$@"
END
    chmod +x "$guest/bin/emulated-python"
    guest_python() { "$guest/bin/emulated-python" "$@"; }
    wheels=aarch64-manylinux_2_28
    libraries=$guest/lib/python$version/site-packages
    more_tests=  # The file system is the host's, and the large images would take too long.
}

set_up_windows() {
    sh scripts/debian-packages.sh wine wine64
    need wine
    sh scripts/conda-python.sh "$guest" --platform win-64 "python=$version"
    export WINEPREFIX="$work/wine" WINEDEBUG=-all
    # Microsoft's C library has functions that Wine's lacks. Wine's WMI crashes Python 3.12 and
    # later, and its .NET and browser would ask to be downloaded.
    export WINEDLLOVERRIDES="ucrtbase=n,b;wbemprox,mscoree,mshtml="
    [ -d "$WINEPREFIX" ] || wine winecfg -v win10
    # Under Wine, Python cannot start if it prints to a file, so it gets a pipe.
    guest_python() { bash -o pipefail -c 'wine "$@" 2>&1 | cat' wine "$guest/python.exe" "$@"; }
    wheels=x86_64-pc-windows-msvc
    libraries=$guest/Lib/site-packages
    more_tests="tests/io/test_windows.py tests/io/test_images.py tests/large/test_commands.py"
}

"set_up_$platform"

rm -rf "$work/dist"
"$tools/uv" build --quiet --wheel --out-dir "$work/dist"
wheel=$(echo ".venv-platforms/$platform"/dist/*.whl)
"$tools/uv" venv --quiet --allow-existing "$work/host"
"$tools/uv" pip install --quiet --python "$work/host" --reinstall-package napari-tvq "$wheel"
"$tools/uv" pip install --quiet --target "$libraries" --python-platform "$wheels" \
    --only-binary :all: --compile-bytecode --requirements pyproject.toml \
    hypothesis pip pytest
# The guest's own pip makes the launcher of the tvq command.
guest_python -m pip --isolated install --quiet --disable-pip-version-check --no-index --no-deps \
    --force-reinstall --no-warn-script-location --root-user-action=ignore "$wheel"

export TVQ_HOST_RESULTS=".venv-platforms/$platform/host-results.npz"
"$work/host/bin/python" -m tests.platforms.results "$TVQ_HOST_RESULTS"

[ $# -gt 0 ] || set -- tests/platforms tests/io/test_overwriting.py tests/stored $more_tests
export PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
# The first of these needs napari. Dask's own cluster never starts under Wine.
guest_python -m pytest --assert=plain -p no:cacheprovider \
    --deselect tests/stored/test_format_1.py::test_a_layers_call_still_runs \
    --deselect tests/large/test_commands.py::test_a_cluster_that_loses_a_worker_gives_the_same "$@"
