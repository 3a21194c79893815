#!/usr/bin/env bash
# Install the oldest Python and packages that pyproject.toml allows into build/floors, and run tests there.
# What those packages need in turn comes in its newest version, as it does for a user. Arguments go to pytest.
source "$(dirname "$0")/common.sh"
source scripts/python.sh

PYTHON_VERSIONS=(3.12)
VENV=build/floors
# Between them these reach every dependency.
QUICK=(tests/project/test_released.py tests/files/test_workbooks.py tests/runtime/test_host_process.py
    tests/fem/test_solver_faults.py
    tests/study/test_study.py::test_two_ranks_both_work_and_give_the_same_table)

python=$(choose_python)
floors=$("$python" - <<'END'
import re, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
for wanted in project["dependencies"] + project["optional-dependencies"]["fem"]:
    # A package that has no release of exactly its floor bounds a series instead.
    print(wanted if "<" in wanted else re.sub(">=", "==", wanted))
END
)
if [ "$(cat "$VENV/floors.stamp" 2>/dev/null)" != "$floors" ]; then
    say "Building $VENV with" $floors
    "$python" -m venv --clear "$VENV"
    # shellcheck disable=SC2086 # one word a package
    "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check --only-binary :all:
        $floors hypothesis pytest
    "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps --editable .
    echo "$floors" >"$VENV/floors.stamp"
fi
[ $# -gt 0 ] || set -- "${QUICK[@]}"
PATH=$PWD/$VENV/bin:$PATH XDG_CACHE_HOME=$PWD/$VENV/cache "$VENV/bin/python" -m pytest "$@"
