"""`monitor` for a case with [process]."""

import json
from importlib import resources

import pytest
from conftest import reference

import crackprobe as cp

STARTER = cp.Case.load(resources.files("crackprobe.case") / "starters" / "spot.toml")
UNKNOWN_PART = {"slab.length": None, "slab.width": None}


def noisy(name):
    known = reference(name)
    return known.clean.with_case_noise(known.case.noise)


def test_the_monitor_stops_at_the_sound_weld_and_not_at_a_stuck_one():
    frames = [noisy("real-stuck"), noisy("real-undersized"), "missing.csv", noisy("real-sound"), noisy("real-sound")]
    stuck, small, lost, sound = cp.monitor(frames, reference("real-sound").case, spot=(0, 0), target=4)
    assert [frame.enough for frame in (stuck, small, lost, sound)] == [False, False, False, True]
    assert stuck.size_low == 0
    assert small.size == pytest.approx(3.2, abs=0.3)
    assert "missing.csv" in lost.error
    assert sound.size == pytest.approx(5.1, abs=0.2)
    assert sound.weld.interval == pytest.approx(cp.locate(frames[-1], reference("real-sound").case).welds[0].interval)


def test_a_stream_of_three_sheets_goes_by_the_worst_interface(command, tmp_path):
    noisy("real-three-sheets").write(tmp_path / "frame.csv")
    case, text = reference("real-three-sheets").folder / "case.toml", (tmp_path / "frame.csv").read_text()
    result = command("monitor", case, "-", "--target", 4, "--jsonl", stdin=text)
    frame = json.loads(result.stdout)
    assert (result.returncode, frame["interface"], frame["enough"], frame["spot"]) == (1, 1, False, [0, 0])
    assert frame["size"] == pytest.approx(3.0, abs=0.4)


@pytest.mark.slow
def test_a_real_weld_grows_on_a_part_of_unknown_outline():
    frames = list(cp.monitor(None, STARTER.updated(UNKNOWN_PART), spot=(0.2, 0), target=4))
    assert [frame.enough for frame in frames] == [False, False, False, True]
    for frame in frames:
        (true,) = frame.true_welds
        assert true.real_keys == ["ring", "dent", "zone"]
        assert frame.size == pytest.approx(true.size, abs=0.2)


@pytest.mark.parametrize(("spot", "target", "message"), [((20, 0), 4, "under the probe"), ((0, 0), 40, "target 40")])
def test_the_monitor_refuses_what_the_probe_cannot_see(spot, target, message):
    with pytest.raises(cp.InputError, match=message):
        cp.monitor([], STARTER, spot=spot, target=target)


def test_a_sound_weld_lends_nothing_to_the_next_one():
    frames = [noisy(f"real-{name}") for name in ("sound", "stuck", "sound", "undersized")]
    answers = list(cp.monitor(frames, reference("real-sound").case, spot=[(0, 0)] * 3, target=4))
    assert [frame.enough for frame in answers] == [True, False, True, False]
    assert [frame.size for frame in answers] == pytest.approx([5.1, 0, 5.1, 3.2], abs=0.3)
