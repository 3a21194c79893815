#!/usr/bin/env bash
# Bring the system packages and .venv up to date. Usage: scripts/setup.sh [benchmark | docs]
source "$(dirname "$0")/common.sh"
source scripts/python.sh

LOCKS=(requirements/runtime.txt requirements/test.txt)
# The DOLFINx wheel is built for manylinux_2_34.
OLDEST_GLIBC=2.34

check_platform() {
    local glibc
    glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || glibc="glibc 0"
    [ "$(uname -sm)" = "Linux x86_64" ] && printf '%s\n' "$OLDEST_GLIBC" "${glibc#* }" | sort -VC ||
        fail "the pinned wheels need Linux x86_64 with glibc $OLDEST_GLIBC or later; docs/install.md has other ways"
}

missing_packages() {
    local package library libraries
    libraries=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p)
    while read -r package library; do
        [[ $libraries == *"$library"* ]] || echo "$package"
    done <requirements/debian.txt
    # DOLFINx compiles its forms when they are first used.
    ${CC:-gcc} -E - <<<'#include <stdio.h>' >/dev/null 2>&1 || echo gcc libc6-dev
    ! have apt-get || [ -e /etc/ssl/certs/ca-certificates.crt ] || echo ca-certificates
}

# A step's stamp holds a digest of its inputs, and exists only while the step is complete.
# The path is an input, since a virtual environment cannot be moved.
digest() { { pwd -P; cat "$@"; } | sha256sum; }
is_done() { [ "$(cat ".venv/$1.stamp" 2>/dev/null)" = "$(digest "${@:2}")" ]; }
step() {
    is_done "$@" && return
    local inputs
    inputs=$(digest "${@:2}")
    rm -f ".venv/$1.stamp"
    "install_$1"
    echo "$inputs" >".venv/$1.stamp"
}

pip_install() { .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-deps "$@"; }

install_pins() {
    say "Building .venv with $python: 1.4 GB, a minute or two"
    rm -rf .venv
    "$python" -m venv .venv
    pip_install --only-binary :all: "${LOCKS[@]/#/--requirement=}"
}

install_project() { pip_install --no-build-isolation --editable .; }

install_benchmark() {
    say "Installing the packages that the benchmarks compare with"
    # pyEIT has no wheel, and is pure Python.
    pip_install --only-binary :all: --no-binary pyeit --no-build-isolation --force-reinstall \
        --requirement requirements/benchmark.txt
}

install_docs() {
    say "Installing the packages that build the manual"
    pip_install --only-binary :all: --requirement requirements/docs.txt
}

venv_serves() {
    is_done pins "${LOCKS[@]}" && python_is_fit .venv/bin/python &&
        { [ -z "${PYTHON:-}" ] || [ "$(python_home "$PYTHON")" = "$(python_home .venv/bin/python)" ]; }
}

main() {
    check_platform
    # Two set-ups at once would take turns deleting each other's work.
    exec 9<.
    flock 9 || true

    local python=.venv/bin/python for_python
    if ! venv_serves; then
        python=$(choose_python)
        rm -f .venv/pins.stamp
    fi
    for_python=$(python_packages "$python")
    # shellcheck disable=SC2046,SC2086 # one word a package
    install_packages $for_python $(missing_packages)
    step pins "${LOCKS[@]}"
    step project pyproject.toml
    if [ $# -gt 0 ]; then step "$1" "requirements/$1.txt"; fi
}

main "$@"
