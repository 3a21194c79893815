"""The manual's examples run, and its links lead somewhere."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest
from conftest import ROOT

import crackprobe as cp

PAGES = [ROOT / "README.md", ROOT / "benchmarks" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
# Machines round differently, so a printed number may be off by this share or in its last digit.
DRIFT = 0.01


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def shell(tmp_path, in_process):
    """Run a line of the manual in a scratch folder. A plain call of crackprobe needs no process of its own."""
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

    def run(line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "crackprobe" and ">" not in arguments:
            return in_process(*arguments)
        return subprocess.run(["bash", "-ec", line], cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def follow(page, folder, shell):
    """Save the page's titled files, run its console sessions, and compare what they print with what it shows."""
    text = (ROOT / "docs" / page).read_text()
    for name, content in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', text, re.MULTILINE | re.DOTALL):
        (folder / name).write_text(content)
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", "".join(blocks(f"docs/{page}", "console")), re.MULTILINE)
    assert steps
    for command, shown in steps:
        result = shell(command)
        assert result.returncode == (1 if ": fail" in shown else 0), result.stderr
        printed = result.stdout
        assert words(printed) == words(shown), command
        for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
            last_digit = 10.0 ** Decimal(expected).as_tuple().exponent if "." in expected else 0
            assert float(found) == pytest.approx(float(expected), rel=DRIFT, abs=1.5 * last_digit), printed


def words(output):
    return re.sub("-+", "-", NUMBER.sub("#", output)).split()


def test_the_tutorial_of_the_paper(tmp_path, shell):
    follow("tutorial-paper.md", tmp_path, shell)


def test_the_tutorial_of_a_real_weld(tmp_path, shell):
    follow("tutorial-weld.md", tmp_path, shell)
    starter = tomllib.loads((tmp_path / "spot.toml").read_text())
    for table, keys in tomllib.loads(*blocks("docs/tutorial-weld.md", "toml")).items():
        assert keys.items() <= starter[table].items()


def test_the_tutorial_of_a_geometry(tmp_path, shell):
    shutil.copy(ROOT / "meshes" / "compact_tension.geo", tmp_path)
    follow("tutorial-geometry.md", tmp_path, shell)


@pytest.mark.slow
def test_the_tutorial_of_a_fatigue_test(tmp_path, shell):
    follow("tutorial-fatigue.md", tmp_path, shell)


def test_the_tutorial_of_a_model(tmp_path, shell):
    follow("tutorial-model.md", tmp_path, shell)


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert set(cp.__all__) <= set(listed)


def test_the_readme(shell, capsys):
    lines = "".join(blocks("README.md", "sh")).splitlines()
    results = [shell(line) for line in lines if not line.startswith(("make ", "source "))]
    assert {result.returncode for result in results} == {0}
    assert "verdict against 4 mm: pass" in results[-1].stdout
    for block in blocks("README.md", "python"):
        exec(block, {})
    low, high, gap = map(float, capsys.readouterr().out.split())
    assert gap == pytest.approx(0.95, abs=0.2)
    assert 4 < low < 5 < high


@pytest.mark.parametrize("page", ["measuring.md", "design.md", "studies.md"])
def test_a_guide(page, tmp_path, shell):
    follow(page, tmp_path, shell)


def test_the_reference_is_what_the_code_generates():
    for path, text in runpy.run_path(ROOT / "docs" / "reference.py")["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make reference`"


def test_every_key_of_a_case_is_described():
    schema = cp.Case.model_json_schema()
    keys = {key for table in [schema, *schema["$defs"].values()] for key in table.get("properties", ())}
    page = (ROOT / "docs" / "case-file.md").read_text()
    assert {"wall", "baseline"} <= keys
    assert {key for key in keys if not re.search(rf"^(- `{key}`|#+ `\[+(\w+\.)?{key}\])", page, re.MULTILINE)} == set()


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("docs/python.md", "python")), {})
    assert (tmp_path / "weld.png").exists()


def test_the_tutorial_of_a_weak_form_is_its_demo():
    code = "".join(blocks("docs/tutorial-ufl.md", "python"))
    demo = (ROOT / "demos" / "weak_form.py").read_text().split('"""')[2]
    assert code.split() == " ".join(line for line in demo.splitlines() if not line.startswith("#")).split()


def test_the_layers_are_those_that_are_enforced():
    (picture,) = blocks("docs/architecture.md", "text")
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    assert [line.split("  ")[0] for line in picture.splitlines()] == contract["layers"]


def test_the_case_of_a_real_weld():
    case = cp.Case.from_dict(tomllib.loads(*blocks("docs/case-file.md", "toml")))
    assert case.real_keys == ["slab.outline", "weld.1.ring", "weld.1.dent", "weld.1.zone"]
    assert len(cp.simulate(case, accuracy=0.1).u) == 16


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
