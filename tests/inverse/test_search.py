"""The search for the number of rows, on a sum of Gaussian bumps."""

import numpy as np
import pytest
from known_problems import posed
from scipy.stats import chi2

from crackprobe.inverse.contract import Model, Trial
from crackprobe.inverse.data import Data
from crackprobe.inverse.descent import descend
from crackprobe.inverse.invert import Search, invert
from crackprobe.inverse.prior import Normal
from crackprobe.inverse.search import complexity_penalty, has_needless_row, is_gross, search, starts

T, WIDTH, NOISE = np.linspace(0, 10, 120), 0.4, 0.02
BUMPS = np.array([[2.1, 1.0], [7.7, 0.7], [4.4, 1.3], [5.6, 0.5]])


class Bumps(Model):
    """Each row is the place and the height of a bump."""

    def __init__(self):
        self.priors = {"bumps": Normal([5.0, 1.0], [10.0, 3.0], low=0.0, high=10.0, step=[WIDTH, 1.0], repeated=True)}

    def linearize(self, values):
        place, height = values["bumps"].T[:, :, None]
        shape = np.exp(-(((T - place) / WIDTH) ** 2) / 2)
        by_place = height * shape * (T - place) / WIDTH**2
        return (height * shape).sum(axis=0), {"bumps": np.stack([by_place, shape], axis=1).reshape(-1, len(T)).T}


class BumpMoves:
    block, least, tries = "bumps", 0, 4

    def __init__(self, most=6):
        self.most = most

    def starts(self):
        return self.additions(Bumps().nominal, height=1.0)

    def additions(self, values, height=0.1):
        return [Trial({"bumps": np.vstack([values["bumps"], [t, height]])}, np.array([t / WIDTH])) for t in T[::4]]

    def leaps(self, values):
        yield from ()

    def simplifications(self, values, doubt, eager):
        for row in np.flatnonzero(values["bumps"][:, 1] < doubt[:, 1]):
            yield {"bumps": np.delete(values["bumps"], row, axis=0)}


def measured(bumps, seed=0):
    return posed(Bumps(), np.random.default_rng(seed).normal(Bumps().predict({"bumps": bumps}), NOISE), NOISE)


def searched(problem, most=6):
    plan = Search(lambda fits: starts(problem, BumpMoves(most), fits))
    return search(invert(problem.model, Data.of(problem.u, NOISE), start=plan).result.minimum, BumpMoves(most))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", range(5))
def test_the_bumps_are_counted_and_placed(count, seed):
    true = BUMPS[:count][np.argsort(BUMPS[:count, 0])]
    best = searched(measured(true, seed))
    order = np.argsort(best.values["bumps"][:, 0])
    assert (len(order), best.excess) == (count, 0)
    assert (np.abs(best.values["bumps"][order] - true) < 4 * best.sd("bumps")[order]).all()


def test_noise_alone_gives_no_bump():
    assert [len(searched(measured(BUMPS[:0], seed)).values["bumps"]) for seed in range(20)] == [0] * 20


@pytest.mark.parametrize(("signal", "count"), [(0.1, 0), (4.0, 1)])
def test_a_faint_bump_is_kept_if_its_chi_square_exceeds_the_penalty(signal, count):
    penalty = chi2.isf(3e-5, 2)
    shape = Bumps().predict({"bumps": BUMPS[:1]})
    best = searched(posed(Bumps(), shape / np.linalg.norm(shape) * np.sqrt(signal * penalty) * NOISE, NOISE))
    assert complexity_penalty(best, BumpMoves()) == pytest.approx(penalty)
    assert len(best.values["bumps"]) == count


def test_a_needless_bump_is_removed():
    start = descend(measured(BUMPS[:2]), {"bumps": np.vstack([BUMPS[:2], [5.0, 0.1]])})
    assert has_needless_row(start, BumpMoves())
    best = search(start, BumpMoves())
    assert best.values["bumps"] == pytest.approx(BUMPS[:2], abs=0.03)
    assert not has_needless_row(best, BumpMoves())


def test_with_too_few_rows_the_largest_bump_is_found_and_the_misfit_shows():
    best = searched(measured(BUMPS[:3]), most=1)
    assert best.values["bumps"] == pytest.approx(BUMPS[2:3], abs=0.05)
    assert is_gross(best)
