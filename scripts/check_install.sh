#!/usr/bin/env bash
# Install as a user does, outside the checkout and with no pins, and run what each install promises.
# The wheel is the one in dist; the git URL installs the last commit.
source "$(dirname "$0")/common.sh"

checkout=$PWD
python=$checkout/.venv/bin/python
wheels=("$checkout"/dist/crackprobe-*.whl)
url=$("$python" -c 'import pathlib; print(pathlib.Path.cwd().as_uri())')
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH
export PATH=$scratch/venv/bin:${PATH#"$checkout/.venv/bin:"} XDG_CACHE_HOME=$scratch/cache

install() {
    say "== $1"
    rm -rf venv cache
    "$python" -m venv venv
    venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile "$1"
}

check_demo() {
    venv/bin/crackprobe doctor
    venv/bin/crackprobe demo -o "$1"
    [ -s "$1/table.csv" ] && [ -s "$1/slab.png" ] && [ -s "$1/spot-welds.png" ] || fail "the demo left no table or no picture"
}

install "${wheels[0]}"
reference=$checkout/tests/reference/paper-6
for command in probe locate; do
    venv/bin/crackprobe "$command" "$reference/case.toml" "$reference/clean.csv"
done
printf 'weld,case,data\nA,"%s/case.toml","%s/clean.csv"\n' "$reference" "$reference" >list.csv
venv/bin/crackprobe inspect list.csv --least 0.1 -o report
venv/bin/crackprobe init
venv/bin/crackprobe doctor >doctor.txt && fail "doctor does not miss the extra [fem]"
grep -F "${wheels[0]}[fem]" doctor.txt >/dev/null || fail "doctor does not name the wheel: $(cat doctor.txt)"

install "${wheels[0]}[fem]"
check_demo from-wheel

install "crackprobe[fem] @ git+$url"
check_demo from-git

say "All three installs work."
