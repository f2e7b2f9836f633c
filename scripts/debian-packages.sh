#!/bin/sh
# Install those of the named packages that are missing. Without apt, do nothing.
set -eu

command -v apt-get >/dev/null || exit 0
missing=
for package in "$@"; do
    # Newer releases add t64 to some names.
    dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null |
        grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing$missing"
[ "$(id -u)" = 0 ] && root=env || root="sudo env"
$root apt-get update -qq
# Another check may be installing at the same time.
$root DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    -o DPkg::Lock::Timeout=600 $missing >/dev/null
