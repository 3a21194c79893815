"""Tracking a decay whose height and rate drift, against fits from the priors' means."""

import numpy as np
import pytest
from known_problems import Formula, fitted, posed

from crackprobe.inverse.tracking import Tracker

T, NOISE = np.linspace(0, 3, 40), 1e-3
DRIFT = np.linspace([1.0, 1.0], [1.2, 1.4], 60)
# In standard deviations: how far from the minimum a descent may stop, and the error that extrapolation aims at.
STOPPING, EXTRAPOLATION = 0.1, 0.25


def decay():
    return Formula(
        lambda x: x[0] * np.exp(-x[1] * T),
        lambda x: np.exp(-x[1] * T) * [np.ones(len(T)), -x[0] * T],
        mean=[1.0, 1.0],
        sd=3.0,
        step=1.0,
    )


def frames(path):
    return np.random.default_rng(0).normal([decay().function(x) for x in path], NOISE)


def tracked(path, exact=False):
    """Return the largest distance from a cold fit, in standard deviations, and the evaluations for each frame."""
    model, tracker, distances = decay(), Tracker(), []
    last = fitted(posed(model, frames(path)[0], NOISE))
    model.evaluations = 0
    for u in frames(path):
        last = tracker.follow(posed(model, u, NOISE), last.linearization, exact)
        cold = fitted(posed(decay(), u, NOISE))
        assert last.marginal_sd == pytest.approx(cold.marginal_sd, rel=0.02)
        distances.append(np.abs((last.x - cold.x) / cold.marginal_sd).max())
    return max(distances), model.evaluations / len(path)


def test_a_drift_is_followed_mostly_without_evaluating_the_model():
    distance, evaluations = tracked(DRIFT)
    assert distance < STOPPING + EXTRAPOLATION
    assert evaluations < 0.5


def test_exact_tracking_evaluates_the_model_once_a_frame():
    distance, evaluations = tracked(DRIFT, exact=True)
    assert distance < STOPPING
    assert evaluations == 1


@pytest.mark.parametrize("after", [DRIFT[::-1], DRIFT + np.array([1.0, 2.0])], ids=["turn", "jump"])
def test_a_result_does_not_depend_on_the_frames_before_it(after):
    assert tracked(np.vstack([DRIFT, after]))[0] < STOPPING + EXTRAPOLATION
