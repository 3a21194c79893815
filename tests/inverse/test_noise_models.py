"""Whitening against the covariance that it stands for, and unequal noise against the noise that was drawn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crackprobe.inverse.heteroscedastic import relative_noise
from crackprobe.inverse.whitening import Whitening

SEEDS = st.integers(0, 10**6)


def drawn(seed, count):
    """Return standard deviations, so many nuisance modes, and data."""
    rng = np.random.default_rng(seed)
    return rng.uniform(0.5, 2, 20), 5 * rng.standard_normal((count, 20)), rng.standard_normal(20)


@given(SEEDS, st.integers(1, 12))
def test_nuisance_modes_whiten_like_their_covariance(seed, count):
    sd, modes, u = drawn(seed, count)
    solved = np.linalg.solve(np.diag(sd**2) + modes.T @ modes, u)
    whiten = Whitening(sd, nuisance_modes=modes)
    assert whiten(u) @ whiten(u) == pytest.approx(u @ solved)
    assert whiten.amplitudes(whiten(u)) == pytest.approx(modes @ solved, abs=1e-9)
    assert whiten.unexplained(whiten(u)) == pytest.approx(sd * solved, abs=1e-9)


@settings(max_examples=20)
@given(SEEDS, st.integers(1, 5))
def test_offsets_are_fitted_by_weighted_least_squares(seed, count):
    sd, offsets, u = drawn(seed, count)
    whiten = Whitening(sd, offsets)
    assert whiten(offsets) == pytest.approx(0, abs=1e-9)
    assert whiten(u) @ whiten(u) == pytest.approx(np.linalg.lstsq((offsets / sd).T, u / sd)[1][0])
    assert whiten.freedom == 20 - count


@settings(max_examples=20)
@given(SEEDS)
def test_modes_may_be_marginalized_in_two_steps(seed):
    sd, modes, u = drawn(seed, 6)
    at_once = Whitening(sd, nuisance_modes=modes)
    in_steps = Whitening(sd, nuisance_modes=modes[:2]).marginalizing(modes[2:])
    assert np.linalg.norm(in_steps(u)) == pytest.approx(np.linalg.norm(at_once(u)))


@settings(max_examples=20)
@given(st.integers(0, 1000), st.sampled_from([4, 9]))
def test_noisy_channels_are_told_from_the_scatter_of_equal_ones(seed, freedom):
    rng = np.random.default_rng(seed)
    squares, sizes = rng.chisquare(freedom, 100), rng.random(100)
    assert np.ptp(relative_noise(squares, np.full(100, freedom), sizes)) < 0.3
    squares[:10] *= 100
    sd = relative_noise(squares, np.full(100, freedom), sizes)
    assert np.median(sd[:10]) > 4 * np.median(sd[10:])


def test_noise_that_grows_with_the_signal_is_extended_to_data_without_repeats():
    sizes, freedom = np.linspace(0, 1, 200), np.arange(200) % 2 * 4
    variance = 0.2**2 + sizes**2
    expected = np.sqrt(variance / variance.mean())
    assert relative_noise(freedom * variance, freedom, sizes) == pytest.approx(expected, rel=0.03)


def test_without_repeats_the_noise_is_equal():
    assert relative_noise(np.zeros(5), np.zeros(5), np.arange(5.0)).tolist() == [1] * 5
