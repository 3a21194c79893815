"""The enclosure method's speed against a direct NumPy loop, and the demo's memory."""

import tempfile
from dataclasses import replace
from itertools import cycle

import numpy as np
from measure import direct_profile, median_time, peak_run, reference, timed, times_faster

import crackprobe as cp
from crackprobe.kelvin import probing

_, case, traces = reference("paper-6")
loop = direct_profile(traces, case)
direct = median_time(loop)


def cold():
    probing._set_up.cache_clear()
    probing._roughness.cache_clear()
    cp.probe(traces, case)


first = times_faster(loop, cold, repeats=1)
later = times_faster(loop, lambda: cp.probe(traces, case))
drives = cycle([replace(traces, g=2 * traces.g, u=2 * traces.u), traces])
redriven = times_faster(loop, lambda: cp.probe(next(drives), case))
print(f"direct loop: {1e3 * direct:.0f} ms")
print(f"a profile with its set-up: {1 / first:.2f} of the loop")
print(f"a further profile: {later:.0f} times faster; with a new drive, {redriven:.0f} times")
print(f"largest difference in phi: {np.abs(cp.probe(traces, case).phi - loop()).max():.1e}")
with tempfile.TemporaryDirectory() as folder:
    seconds, megabytes, _ = peak_run("-m", "crackprobe", "demo", "-o", folder)
print(f"demo: {seconds:.0f} s, {megabytes:.0f} MB")


def long_profile(length):
    slab = cp.Case.from_dict(
        {"slab": {"length": length, "thickness": 1}, "weld": [{"span": [-1, 3]}], "drive": {"sine": 3}}
    )
    data = cp.simulate(slab, accuracy=1e-4)
    return timed(lambda: cp.probe(data, slab).tips)[0]


print(
    f"a slab of 1990 thicknesses takes {long_profile(1990) / long_profile(497.5):.1f} times as long as one of a quarter"
)
