"""A weld that cannot be is refused by its key and cause, and so is a key that a command cannot model."""

import re

import pytest

import crackprobe as cp

CASE = """
units = "mm"

[slab]
dimension = 3
thickness = [1.0, 1.2]
outline = [[-20, 8, -8, 8], [-7, 20, -9, 9]]
opening = 0.1
conductivity = 7e6

[[weld]]
center = [0, 0]
diameter = 4.0

[[array]]
face = "top"
count = 6
radius = 5.0
size = 0

[readings]
protocol = "opposite"

[noise]
relative = 1e-3
"""
BOW_TIE = "rim = [[-2, -1], [2, 1], [2, -1], [-2, 1]]"
THREE = {"[1.0, 1.2]": "[1.0, 1.2, 1.0]", "-9, 9]]": "-9, 9], [-7, 8, -8, 8]]"}


def with_key(line):
    return {"diameter = 4.0": f"diameter = 4.0\n{line}"}


IMPOSSIBLE = {
    "dent": (
        with_key("dent = { depth = [0.1, 1.2], diameter = 4, wall = 1 }"),
        "weld 1: dent.depth of 1.2 goes through the bottom sheet",
    ),
    "pore": (with_key("pore = 4.5"), "weld.1: pore = 4.5 does not fit inside what is fused, which is 4 across"),
    "ring": (with_key("ring = { diameter = 3, contact = 1e-9 }"), "weld.1: ring.diameter = 3 lies inside the weld"),
    "rim": ({"diameter = 4.0": BOW_TIE}, "weld.1: rim crosses itself near"),
    "overlap": ({"[0, 0]": "[-6, 0]"}, "weld 1 reaches outside the overlap of its sheets; keep it within x = -7 to 8"),
    "pin": ({'"top"': '"bottom"', "5.0": "7.5"}, "electrode 4 reaches outside the outline of its sheet"),
    "reading": (
        {'protocol = "opposite"': "abmn = [[1, 2, 3, 4], [1, 2, 2, 3]]"},
        "reading 2 of [readings]: electrode 2 is a pin (size = 0), which cannot both drive and measure",
    ),
    "sheet": (THREE, "slab.thickness: nothing joins sheet 3 to the current's path; add a [[weld]] with interface = 2"),
}
OTHERS = {
    "middle sheet": (
        THREE | with_key("interface = 2"),
        "nothing joins sheet 2 to the current's path; add a [[weld]] with interface = 1",
    ),
    "interface": (with_key("interface = 2"), "weld 1: interface = 2, but two sheets have one"),
    "nothing fused": ({"diameter = 4.0": "diameter = 0"}, "only a stuck weld, which has a ring"),
    "pore in nothing": (
        {"diameter = 4.0": "diameter = 0\npore = 1\nring = { diameter = 5, contact = 1e-9 }"},
        "pore = 1 does not fit",
    ),
    "ring over the edge": (with_key("ring = { diameter = 15, contact = 1e-9 }"), "weld 1 reaches outside the overlap"),
    "straight rim": ({"diameter = 4.0": "rim = [[-1, 0], [0, 0], [1, 0]]"}, "weld.1: rim crosses itself"),
    "no overlap": ({"[-7, 20,": "[9, 20,"}, "weld 1 cannot join its sheets, as their outlines do not overlap"),
    "dents that add up": (
        with_key(
            "dent = { depth = 0.6, diameter = 6, wall = 1 }\n[[weld]]\ncenter = [4, 0]\ndiameter = 2\n"
            "dent = { depth = 0.6, diameter = 6, wall = 1 }"
        ),
        "weld 1: dent.depth of 1.2 goes through the top sheet",
    ),
}


def written(folder, changes):
    text = CASE
    for old, new in changes.items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"


@pytest.mark.parametrize("name", IMPOSSIBLE | OTHERS)
def test_impossible_input_is_refused_by_key_and_cause(name, tmp_path):
    changes, message = (IMPOSSIBLE | OTHERS)[name]
    with pytest.raises(cp.InputError, match=re.escape(message)):
        cp.simulate(cp.Case.load(written(tmp_path, changes)))


@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_two_ranks_refuse_it_once_and_end(name, tmp_path, command):
    changes, message = IMPOSSIBLE[name]
    result = command("simulate", written(tmp_path, changes), "-o", "out.csv", ranks=2)
    assert (result.returncode, result.stderr.count(message)) == (2, 1)
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(("name", "ranks"), [("simulate", 1), ("simulate", 2), ("locate", 1)])
def test_a_file_that_drives_and_measures_on_one_pin_is_refused_by_line(name, ranks, tmp_path, command, in_process):
    (tmp_path / "data.csv").write_text("a,b,m,n,i,u\n1,4,2,3,1,1e-5\n1,4,5,6,1,1e-5\n2,5,3,5,1,1e-5\n")
    case = written(tmp_path, IDEAL)
    arguments = ("--like", "data.csv", "-o", "out.csv") if name == "simulate" else ("data.csv",)
    result = command(name, case, *arguments, ranks=ranks) if ranks > 1 else in_process(name, case, *arguments)
    assert (result.returncode, result.stderr.count("data.csv, line 4: electrode 5 is a pin")) == (2, 1)


IDEAL = {"outline = [[-20, 8, -8, 8], [-7, 20, -9, 9]]": "length = 20\nwidth = 16"}
BEYOND_THE_IDEAL = {
    "slab.outline": {},
    "a third slab.thickness": IDEAL | {"[1.0, 1.2]": "[1.0, 1.2, 1.0]"},
    "weld.1.rim": IDEAL | {"diameter = 4.0": "rim = [[2, 0], [0, 2], [-2, 0], [0, -2]]"},
    "weld.1.pore": IDEAL | with_key("pore = 1"),
    "weld.1.ring": IDEAL | with_key("ring = { diameter = 5, contact = 0 }"),
    "weld.1.dent": IDEAL | with_key("dent = { depth = 0.1, diameter = 4, wall = 1 }"),
    "weld.1.zone": IDEAL | with_key("zone = { resistivity = 1.1, diameter = 4, wall = 1 }"),
}
READINGS = cp.Readings([[1, 4, 2, 3]], [1.0], [1e-5])
COMMANDS = {
    "locate": lambda case: cp.locate(READINGS, case),
    "monitor": lambda case: list(cp.monitor([READINGS], case, spot=(0, 0), target=3)),
    "design": cp.design,
}


@pytest.mark.parametrize("key", BEYOND_THE_IDEAL)
@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_names_the_key_that_it_cannot_model(name, key, tmp_path):
    with pytest.raises(cp.InputError, match=f"^{name} models .* cannot allow for {key};"):
        COMMANDS[name](cp.Case.load(written(tmp_path, BEYOND_THE_IDEAL[key])))
