#!/bin/sh
# Run a command where napari can open a window. Its canvas needs OpenGL, which Qt's offscreen
# platform lacks, so a Linux machine with no display gets a virtual one.
set -eu

if [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    exec "$@"
fi

if command -v apt-get >/dev/null; then
    missing=
    for package in xvfb xauth fonts-dejavu-core libgl1 libegl1 libglx-mesa0 libgl1-mesa-dri \
        libdbus-1-3 libfontconfig1 libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 \
        libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 \
        libxcb-xinerama0; do
        # Newer releases add t64 to some names.
        dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null |
            grep -q 'ok installed' || missing="$missing $package"
    done
    if [ -n "$missing" ]; then
        echo "Installing for a virtual display:$missing"
        [ "$(id -u)" = 0 ] && root=env || root="sudo env"
        $root apt-get update -qq
        $root DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            $missing >/dev/null
    fi
fi

if ! command -v xvfb-run >/dev/null; then
    echo "There is no display. Install Xvfb and Mesa, or set DISPLAY." >&2
    exit 1
fi
QT_QPA_PLATFORM=xcb exec xvfb-run --auto-servernum --server-args="-screen 0 1500x950x24" "$@"
