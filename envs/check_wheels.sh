#!/usr/bin/env bash
# For which Python versions and systems do the pinned packages all have wheels? Prints one line each.
# Usage: envs/check_wheels.sh [VERSION...]
set -u
cd "$(dirname "$0")"
wheels=$(mktemp -d)
trap 'rm -rf "$wheels"' EXIT
# connection-pool comes only as source, but it is plain Python.
grep -hv '^connection-pool==' requirements.txt requirements-formats.txt >"$wheels/pins.txt"

linux() { # pip does not take an older glibc for granted, so each is named
    echo "--platform manylinux2014_$1"
    for minor in $(seq 17 28); do echo "--platform manylinux_2_${minor}_$1"; done
}

check() {
    local version=$1 system=$2 platforms=$3 errors
    # shellcheck disable=SC2086
    if errors=$("${PYTHON:-python3}" -m pip download --quiet --no-deps --only-binary :all: \
        --python-version "$version" $platforms --dest "$wheels" \
        -r "$wheels/pins.txt" 2>&1); then
        echo "Python $version, $system: yes"
    else
        echo "Python $version, $system: no wheel of $(sed -n 's/.*No matching distribution found for //p' <<<"$errors")"
    fi
}

[ $# -gt 0 ] || set -- 3.11 3.12 3.13 3.14 3.15
for version in "$@"; do
    check "$version" "Linux x86-64 (glibc 2.28)" "$(linux x86_64)"
    check "$version" "Linux ARM64 (glibc 2.28)" "$(linux aarch64)"
    check "$version" "macOS 15 on Apple silicon" "--platform macosx_15_0_arm64"
    check "$version" "macOS 15 on Intel" "--platform macosx_15_0_x86_64"
    check "$version" "Windows x86-64" "--platform win_amd64"
done
