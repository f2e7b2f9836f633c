#!/bin/sh
# Usage: conda-python.sh FOLDER [OPTION...] PACKAGE...
# Make an environment from conda-forge, which has Pythons of every version and platform.
set -eu

folder=$1
shift
if [ "$(cat "$folder/made-from" 2>/dev/null)" = "$*" ]; then
    exit 0
fi
if ! command -v micromamba >/dev/null; then
    echo "This check needs micromamba on the PATH, to fetch $*." >&2
    echo "Install it by mamba.readthedocs.io, or with brew install micromamba." >&2
    exit 1
fi
rm -rf "$folder"
micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@"
echo "$*" >"$folder/made-from"
