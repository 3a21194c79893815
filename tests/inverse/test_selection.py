"""The choice of data, against designs that are known to be optimal."""

from itertools import combinations

import numpy as np
import pytest

from crackprobe.inverse.selection import select, variance

T = np.linspace(-1, 1, 21)
LINE, VAGUE, SLOPE = np.array([[np.ones(21), T]]), np.full(2, 1e-6), np.array([[0.0, 1]])


def test_the_variance_of_a_slope_is_that_of_linear_regression():
    assert variance(LINE, SLOPE, VAGUE) == pytest.approx(-np.log(T @ T))
    assert variance(np.vstack([LINE, 2 * LINE]), SLOPE, VAGUE) == pytest.approx(-np.log(4 * (T @ T) ** 2))


def test_a_slope_is_best_measured_at_the_ends():
    assert sorted(select(LINE, SLOPE, VAGUE, 4)) == [0, 1, 19, 20]


def test_no_datum_is_repeated_while_there_are_others():
    assert sorted(np.bincount(select(LINE, SLOPE, VAGUE, 25))) == [1] * 17 + [2] * 4


def test_each_specimen_gets_the_datum_that_sees_it():
    jacobians = np.array([[[10.0, 9, 0]], [[0, 0, 3]]])
    assert sorted(select(jacobians, np.eye(1), np.ones(1), 2)) == [0, 2]


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_is_among_the_best_twentieth_of_all(seed):
    jacobians, measures, prior = np.random.default_rng(seed).standard_normal((2, 3, 10)), np.eye(3)[:2], np.ones(3)
    every = [variance(jacobians[:, :, chosen], measures, prior) for chosen in combinations(range(10), 4)]
    assert variance(jacobians[:, :, select(jacobians, measures, prior, 4)], measures, prior) < np.quantile(every, 0.05)
