#!/bin/sh
# Run a command where napari can open a window. Its canvas needs OpenGL, which Qt's offscreen
# platform lacks, so a Linux machine with no display gets a virtual one.
set -eu

if [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    exec "$@"
fi

sh "$(dirname "$0")/debian-packages.sh" xvfb xauth fonts-dejavu-core libgl1 libegl1 libglx-mesa0 \
    libgl1-mesa-dri libdbus-1-3 libfontconfig1 libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 \
    libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 \
    libxcb-xinerama0

if ! command -v xvfb-run >/dev/null; then
    echo "There is no display. Install Xvfb and Mesa, or set DISPLAY." >&2
    exit 1
fi
QT_QPA_PLATFORM=xcb exec xvfb-run --auto-servernum --server-args="-screen 0 1500x950x24" "$@"
