"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from conftest import ROOT

import crackprobe as cp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def shell(scripts, folder):
    lines = [line for script in scripts for line in script.splitlines() if not line.startswith(("make ", "source "))]
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    result = subprocess.run(
        ["bash", "-ec", "\n".join(lines)], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_readme(tmp_path, python):
    assert "verdict against 4 mm: pass" in shell(blocks("README.md", "sh"), tmp_path)
    size, sd = map(float, python("-c", *blocks("README.md", "python")).stdout.split())
    assert abs(size - 4.8) < 3 * sd


def test_from_a_spreadsheet_to_a_verdict(tmp_path):
    assert "verdict against 4 mm: pass" in shell(blocks("docs/start.md", "sh"), tmp_path)
    assert (tmp_path / "weld.png").exists()


def test_the_python_page(python):
    result = python("-c", "\n".join(blocks("docs/python.md", "python")))
    assert result.returncode == 0, result.stderr
    assert all(re.search(rf"[`(]{name}\b", (ROOT / "docs" / "python.md").read_text()) for name in cp.__all__)


def test_the_example_of_a_new_model(python):
    result = python("-c", *blocks("docs/architecture.md", "python"))
    assert result.returncode == 0, result.stderr


def test_the_case_and_study_files(tmp_path):
    slab, _, mesh = blocks("docs/case-file.md", "toml")
    assert cp.Case.from_dict(tomllib.loads(mesh)).mesh.conductivity == {"water": 1.0}
    (tmp_path / "case.toml").write_text(slab)
    (tmp_path / "study.toml").write_text(*blocks("docs/studies.md", "toml"))
    output = shell(blocks("docs/studies.md", "sh"), tmp_path)
    assert "12 runs (12 ok)" in output
    assert "best 30" in output


def test_the_case_of_a_real_weld():
    case = cp.Case.from_dict(tomllib.loads(blocks("docs/case-file.md", "toml")[1]))
    assert case.real_keys == ["slab.outline", "weld.1.ring", "weld.1.dent", "weld.1.zone"]
    assert len(cp.simulate(case, accuracy=0.1).u) == 16


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
