"""The fit's speed in direct NumPy profiles: tracked frames, cold starts, and growth with the samples."""

import tracemalloc

import numpy as np
from measure import direct_profile, median_time, reference, timed, times_faster

import crackprobe as cp


def tracked(true, case, like, spot, loop):
    """Time the frames and the loop in turns, while the last weld grows by 1% of a thickness a side."""
    *finished, weld = true.welds
    frames = []
    for k in range(60):
        grown = {"center": weld.middle.tolist(), "diameter": weld.size + 0.02 * k * true.slab.thickness[0]}
        specimen = true.updated({"weld": [*finished, grown], "noise": {"relative": case.noise.relative, "seed": k}})
        frames.append(cp.simulate(specimen, like=like))
    answers = cp.monitor(frames, case, spot=spot, target=0.9 * case.slab.length)
    runs, loops = [], []
    for k in range(len(frames)):
        loops += [timed(loop)[0]] if k % 10 == 0 else []
        runs.append(timed(lambda: next(answers)))
    assert not any(frame.error for _, frame in runs)
    pairs = [
        (frame.weld, cp.locate(data, case).weld_at(spot))
        for data, (_, frame) in list(zip(frames, runs, strict=True))[3::8]
    ]
    apart = max(abs(followed.size - cold.size) / cold.size_sd for followed, cold in pairs)
    return np.array([seconds for seconds, _ in runs[1:]]), np.median(loops), apart


_, case, traces = reference("paper-6")
loop = direct_profile(traces, case)
for name, spot in (
    ("paper-2", -1.25),
    ("paper-5", 1.25),
    ("paper-off-nominal", 1.25),
    ("seam-top-only", 0),
    ("seam-two-sided", 0),
):
    true, case, clean = reference(name)
    seconds, profile, apart = tracked(true, case, clean, spot, loop)
    median, mean = np.median(seconds), seconds.mean()
    cold = 1 / times_faster(loop, lambda: cp.locate(clean.with_noise(case.noise.relative), case), 5, 1)  # noqa: B023
    print(
        f"{name}: a tracked frame {1e3 * median:.1f} ms, {profile / median:.0f} times faster "
        f"(mean {profile / mean:.0f}); a cold locate {cold:.1f} profiles, and at most {apart:.2f} sd away"
    )

true, case, clean = reference("paper-5")
answers = cp.monitor((clean.with_noise(2e-4, seed) for seed in range(3000)), case, spot=1.25, target=7)
tracemalloc.start()
held = [tracemalloc.get_traced_memory()[0] for frame in answers if frame.number in (300, 3000)]
tracemalloc.stop()
print(f"memory after 3000 frames: {held[1] / held[0]:.2f} of that after 300")

costs = []
for count in (400, 4000):
    points = np.array([(x, y) for y in (0.2, -0.2) for x in np.linspace(-4, 4, count)])
    noisy = cp.simulate(true, like=cp.Traces(points, points[:, 0], points[:, 0])).with_noise(2e-4)
    seconds = median_time(lambda: cp.locate(noisy, case), 3)  # noqa: B023
    tracemalloc.start()
    cp.locate(noisy, case)
    costs.append((seconds, tracemalloc.get_traced_memory()[1]))
    tracemalloc.stop()
print("ten times the samples: {:.1f} times the time, {:.1f} times the memory".format(*np.divide(costs[1], costs[0])))
