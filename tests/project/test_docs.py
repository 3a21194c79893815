"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest
import typer
from conftest import ROOT

import crackprobe as cp
from crackprobe.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
# Machines round differently, so a printed number may be off by this share or in its last digit.
DRIFT = 0.01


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


def follow(page, folder):
    """Save the page's titled files, run its console sessions, and compare what they print with what it shows."""
    text = (ROOT / "docs" / page).read_text()
    for name, content in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', text, re.MULTILINE | re.DOTALL):
        (folder / name).write_text(content)
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", "".join(blocks(f"docs/{page}", "console")), re.MULTILINE)
    assert steps
    for command, shown in steps:
        # Status 1 is a failed weld, which the output shows.
        printed = shell([f"{command} || [ $? = 1 ]"], folder)
        assert words(printed) == words(shown), command
        for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
            last_digit = 10.0 ** Decimal(expected).as_tuple().exponent if "." in expected else 0
            assert float(found) == pytest.approx(float(expected), rel=DRIFT, abs=1.5 * last_digit), printed


def words(output):
    return re.sub("-+", "-", NUMBER.sub("#", output)).split()


def test_the_tutorial_of_the_paper(tmp_path):
    follow("tutorial-paper.md", tmp_path)


def test_the_tutorial_of_a_real_weld(tmp_path):
    follow("tutorial-weld.md", tmp_path)
    starter = tomllib.loads((tmp_path / "spot.toml").read_text())
    for table, keys in tomllib.loads(*blocks("docs/tutorial-weld.md", "toml")).items():
        assert keys.items() <= starter[table].items()


def test_the_tutorial_of_a_geometry(tmp_path):
    shutil.copy(ROOT / "meshes" / "compact_tension.geo", tmp_path)
    follow("tutorial-geometry.md", tmp_path)


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert set(cp.__all__) <= set(listed)


def test_the_readme(tmp_path, python):
    assert "verdict against 4 mm: pass" in shell(blocks("README.md", "sh"), tmp_path)
    low, high = map(float, python("-c", *blocks("README.md", "python")).stdout.split())
    assert 4 < low < 5 < high


@pytest.mark.parametrize("page", ["measuring.md", "design.md", "studies.md"])
def test_a_guide(page, tmp_path):
    follow(page, tmp_path)


def test_every_command_and_option_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    for name, command in typer.main.get_command(app).commands.items():
        assert f"`{name}" in (ROOT / "docs" / "commands.md").read_text()
        flags = [option.opts[0] for option in command.params if option.opts[0].startswith("--")]
        assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", manual)] == []


def test_every_key_of_a_case_is_documented():
    schema = cp.Case.model_json_schema()
    keys = {key for table in [schema, *schema["$defs"].values()] for key in table.get("properties", ())}
    page = (ROOT / "docs" / "case-file.md").read_text()
    assert {"wall", "baseline"} <= keys
    assert {key for key in keys if not re.search(rf"`\[*{key}\b|\b{key} =", page)} == set()


def test_the_python_page(python):
    result = python("-c", "\n".join(blocks("docs/python.md", "python")))
    assert result.returncode == 0, result.stderr
    assert all(re.search(rf"[`(]{name}\b", (ROOT / "docs" / "python.md").read_text()) for name in cp.__all__)


def test_the_layers_are_those_that_are_enforced():
    (picture,) = blocks("docs/architecture.md", "text")
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    assert [line.split("  ")[0] for line in picture.splitlines()] == contract["layers"]


def test_the_example_of_a_new_model(python):
    result = python("-c", *blocks("docs/architecture.md", "python"))
    assert result.returncode == 0, result.stderr


def test_the_cases_of_a_seam_and_a_mesh():
    seam, _, mesh = (cp.Case.from_dict(tomllib.loads(block)) for block in blocks("docs/case-file.md", "toml"))
    assert len(cp.simulate(seam).u) == 48
    assert mesh.mesh.conductivity == {"water": 1.0}


def test_the_case_of_a_real_weld():
    case = cp.Case.from_dict(tomllib.loads(blocks("docs/case-file.md", "toml")[1]))
    assert case.real_keys == ["slab.outline", "weld.1.ring", "weld.1.dent", "weld.1.zone"]
    assert len(cp.simulate(case, accuracy=0.1).u) == 16


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
