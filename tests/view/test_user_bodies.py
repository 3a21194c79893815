"""Pictures of a user's mesh."""

import numpy as np
import pytest
from conftest import ROOT
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import crackprobe as cp
from crackprobe import fem
from crackprobe.view.style import ELECTRODE

CASE = ROOT / "tests" / "faults" / "extruded-prisms" / "case.toml"
PINS = 'For k In {1:4}\nPhysical Point(Sprintf("p%g", k)) = {k};\nEndFor\n'


@pytest.mark.parametrize("solid", [False, True])
def test_a_body_with_pins_alone_shows_them(tmp_path, solid):
    script = CASE.with_name("bar.geo").read_text().replace("0.4}", "1}")
    plane = script.split("out[]")[0]
    # The solid lies wholly above z = 0, and its pins on its top face.
    lifted = plane + "Translate {0, 0, 1} { Surface{1}; }\n" + script.removeprefix(plane).replace("0, 1}", "0, -1}")
    script = lifted if solid else plane + 'Physical Surface("steel") = {1};\n'
    (tmp_path / "bar.geo").write_text(script + PINS)
    pins = [{"group": f"p{k}", "size": 0} for k in range(1, 5)]
    changes = {"mesh.file": tmp_path / "bar.geo", "electrode": pins, "readings.abmn": [[1, 2, 4, 3]]}
    case = cp.Case.load(CASE).updated(changes)
    cp.render(cp.Scene(case, fem.solve(case, accuracy=0.05, field=True).field), tmp_path / "bar.png")
    image = imread(tmp_path / "bar.png")[..., :3]
    # The legend lies above and below this band.
    band = image[len(image) // 5 : -len(image) // 5]
    assert (np.abs(band - to_rgb(ELECTRODE)).max(axis=2) < 0.02).sum() > 50
