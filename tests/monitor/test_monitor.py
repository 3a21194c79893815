import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from conftest import PAPER, REFERENCE, python_command, reference

import crackprobe as cp
from crackprobe.demo import paper
from crackprobe.files.reader import Reader
from crackprobe.files.stream import stream_frames

FILES = [REFERENCE / name / "clean.csv" for name in PAPER]
CASE = REFERENCE / "paper-1" / "case.toml"


@pytest.mark.parametrize("method", ["fit", "kelvin"])
def test_algorithm_1_stops_at_each_spots_last_stage(method):
    frames = list(cp.monitor([*FILES, "never read"], cp.Case.load(CASE), spot=paper.SPOTS, target=1.5, method=method))
    assert [frame.enough for frame in frames] == [False, False, True] * 2
    assert [frame.new_weld for frame in frames] == [False, False, False, method == "fit", False, False]


def test_a_tracked_frame_gives_what_a_cold_fit_gives():
    cases = [reference(name) for name in PAPER]
    frames = cp.monitor([case.noisy(k) for k, case in enumerate(cases)], cases[0].case, spot=-1.25, target=3)
    for k, (case, frame) in enumerate(zip(cases, frames, strict=True)):
        for tracked, cold in zip(frame.estimate.welds, cp.locate(case.noisy(k), case.case).welds, strict=True):
            assert tracked.size == pytest.approx(cold.size, abs=0.3 * cold.size_sd)
            assert tracked.size_sd == pytest.approx(cold.size_sd, rel=0.05)


def test_only_the_lower_limit_counts():
    case = reference("seam-top-only")
    (frame,) = cp.monitor([case.clean], case.case, spot=0, target=4.77)
    assert (frame.size > 4.77, frame.enough) == (True, False)
    assert next(cp.monitor([case.clean], case.case, spot=0, target=4.7)).enough


@pytest.mark.parametrize("seed", range(3))
def test_a_neighbour_that_the_weld_runs_into_does_not_count(seed):
    case = reference("seam-two-sided")
    frames = []
    for k, size in enumerate([1.0, 2.0, 2.8]):
        welds = [{"center": 0, "diameter": size}, {"span": [1.5, 4.5]}]
        specimen = case.true.updated({"weld": welds, "noise": {"relative": 1e-3, "seed": 3 * seed + k}})
        frames.append(cp.simulate(specimen, like=case.clean, accuracy=1e-5))
    answers = list(cp.monitor(frames, case.case, spot=0, target=4))
    assert [frame.enough for frame in answers] == [False] * 3
    assert answers[-1].joined and answers[-1].size > 5 and answers[-1].size_low < 3


def test_a_finished_weld_beside_the_spot_is_not_its_weld():
    case = reference("seam-two-sided")
    (frame,) = cp.monitor([case.noisy()], case.case, spot=3.0, target=4)
    assert (frame.size, frame.enough, frame.to_dict()["size_low"]) == (None, False, None)


def test_the_enclosure_method_warns_of_noisy_frames():
    case = reference("paper-1")
    with pytest.warns(cp.InputWarning, match="no error bar") as caught:
        list(cp.monitor([case.noisy(0), case.noisy(1)], case.case, spot=-1.25, target=5, method="kelvin"))
    assert len(caught) == 1


def test_bad_frames_are_skipped():
    case = reference("paper-1")
    garbled = replace(case.clean, u=case.clean.u + np.sin(9 * case.clean.points[:, 0]))
    frames = list(cp.monitor([FILES[0], "missing.csv", garbled, FILES[2]], case.case, spot=-1.25, target=1.5))
    assert "missing.csv: cannot read" in frames[1].error
    assert "does not explain" in frames[2].error
    assert [frame.enough for frame in frames] == [False, False, False, True]


@pytest.mark.parametrize("method", ["fit", "kelvin"])
def test_a_simulated_weld_grows_as_in_the_paper(method):
    case = paper.nominal_case().updated({"noise": None})
    frames = list(cp.monitor(None, case, spot=paper.SPOTS, target=1.5, method=method))
    assert [frame.enough for frame in frames] == [False, False, False, True] * 2
    assert [weld.size for weld in frames[-1].true_welds] == pytest.approx([1.85, 1.85])


def test_a_growing_nugget_is_followed():
    case = reference("nugget-two-sided")
    frames = []
    for seed, size in enumerate([2.0, 2.8, 3.6]):
        specimen = case.true.updated({"weld.diameter": size, "noise": {"relative": 1e-3, "seed": seed}})
        frames.append(cp.simulate(specimen, like=case.clean, accuracy=2e-3))
    answers = list(cp.monitor(frames, case.case, spot=(0, 0), target=3.2))
    assert [frame.size for frame in answers] == pytest.approx([2.0, 2.8, 3.6], abs=0.2)
    assert [frame.enough for frame in answers] == [False, False, True]


def test_a_stream_splits_at_empty_lines_and_headers():
    text = b"# run 7\na,b,m,n,i,u\n1,2,3,4,1,1\n1,2,4,5,1,2\na,b,m,n,i,u\n1,2,3,4,1,3\n\n"
    text += b"1,2,3,4,1,nan\n\n1,2,3,4,1,5\n\nlast.csv\n"
    one, two, bad, three, path = stream_frames(text.splitlines(keepends=True), Reader(reference("seam-top-only").case))
    assert [frame.u.tolist() for frame in (one, two, three)] == [[1, 2], [3], [5]]
    assert "standard input, line 8" in str(bad)
    assert path.name == "last.csv"


def test_stray_text_in_a_stream_is_no_header_but_unknown_names_are():
    text = b"a,b,m,n,i,u [mV]\n1,2,3,4,1,1\n\nmeter busy, retrying\n1,2,3,4,1,2\n\n# run 3\n1,2,3,4,1,3\n\n"
    text += b"from,to,plus,minus,amps,volts\n1,2,3,4,1,4\n"
    with pytest.warns(cp.InputWarning, match="above line 5: passed over 'meter busy"):
        *frames, bad = stream_frames(text.splitlines(keepends=True), Reader(reference("seam-top-only").case))
    assert [frame.u[0] for frame in frames] == pytest.approx([1e-3, 2e-3, 3e-3])
    assert isinstance(bad, cp.InputError)


def test_each_frame_of_a_stream_is_answered_before_the_next_is_sent():
    command = python_command("-m", "crackprobe", "monitor", CASE, "-", "--spot", "-1.25", "--target", "1.5", "--jsonl")
    with subprocess.Popen(
        ["timeout", "100", *command], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        for path, size in zip(FILES, [0.5, 0.95, 1.85], strict=False):
            print(path.read_text(), file=process.stdin, flush=True)
            assert json.loads(process.stdout.readline())["size"] == pytest.approx(size, abs=1e-4)
        assert process.wait() == 0


def test_a_weld_that_stays_too_small_gives_status_1_and_one_document(command):
    result = command("monitor", CASE, *FILES[:2], "--spot", "-1.25", "--target", "1.5", "--json")
    document = json.loads(result.stdout)
    assert (result.returncode, document["reached"], len(document["frames"])) == (1, False, 2)


@pytest.mark.parametrize("name", ["paper-2", "seam-top-only"])
def test_an_extrapolated_frame_gives_what_a_cold_fit_gives(name):
    case = reference(name)
    (weld,), step = case.true.welds, 0.02 * case.true.slab.thickness[0]
    grown = [[{"center": weld.middle.tolist(), "diameter": weld.size + k * step}] for k in range(16)]
    frames = [
        cp.simulate(case.true.updated({"weld": welds}), like=case.clean).with_noise(case.case.noise.relative, seed)
        for seed, welds in enumerate(grown)
    ]
    answers = list(cp.monitor(frames, case.case, spot=weld.middle, target=7))
    for data, frame in list(zip(frames, answers, strict=True))[-5:]:
        (cold,) = cp.locate(data, case.case).welds
        assert frame.size == pytest.approx(cold.size, abs=0.3 * cold.size_sd)
