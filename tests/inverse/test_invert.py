"""`invert` on users' models, against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import crackprobe as cp
from crackprobe.prior import LogNormal, Normal, Uniform

T = np.linspace(0, 4, 30)
ENDS = [0.025, 0.975]


def decay(values):
    return values["height"] * np.exp(-values["rate"] * T)


DECAY = {"height": Uniform(0, 10), "rate": LogNormal(1, factor=5)}
DECAYED = np.random.default_rng(0).normal(decay({"height": 3, "rate": 0.7}), 0.05)


class Line:
    """Data that are linear in a number and in a correlated array, with the posterior in closed form."""

    def __init__(self, seed, count=12):
        rng = np.random.default_rng(seed)
        self.matrix, root, self.sd = rng.normal(size=(count, 4)), rng.normal(size=(3, 3)), rng.uniform(0.1, 1, count)
        mean, prior = rng.normal(size=4), np.zeros((4, 4))
        prior[0, 0], prior[1:, 1:] = 4.0, root @ root.T + 0.1 * np.eye(3)
        self.priors = {"a": Normal(mean[0], 2.0), "b": Normal(mean[1:], covariance=prior[1:, 1:])}
        self.data = stats.multivariate_normal(
            self.matrix @ mean, self.matrix @ prior @ self.matrix.T + np.diag(self.sd**2)
        )
        self.u = self.data.rvs(random_state=rng)
        self.covariance = np.linalg.inv(np.linalg.inv(prior) + self.matrix.T / self.sd**2 @ self.matrix)
        self.mean = mean + self.covariance @ self.matrix.T @ ((self.u - self.matrix @ mean) / self.sd**2)

    def __call__(self, values):
        return self.matrix @ np.append(values["a"], values["b"])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_linear_model_has_its_gaussian_posterior(seed):
    line = Line(seed)
    posterior = cp.invert(line, line.u, line.priors, sd=line.sd)
    sd = np.sqrt(line.covariance.diagonal())
    assert np.append(*posterior.values.values()) == pytest.approx(line.mean, abs=1e-6)
    assert np.append(*posterior.sd.values()) == pytest.approx(sd, rel=1e-5)
    assert posterior.covariance == pytest.approx(line.covariance, abs=1e-6)
    assert posterior.jacobian == pytest.approx(line.matrix, abs=1e-5)
    assert posterior.log_evidence == pytest.approx(line.data.logpdf(line.u), abs=1e-4)
    ends = np.column_stack([posterior.interval("a"), posterior.interval("b")])
    assert (ends - line.mean) / sd == pytest.approx(np.outer([-1.96, 1.96], np.ones(4)), abs=0.01)


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize("turned", [False, True])
def test_a_jacobian_is_used_whichever_way_it_lies_and_differences_fill_in(count, turned):
    line = Line(0, count)
    line.linearize = lambda values: (line(values), {"b": line.matrix[:, 1:].T if turned else line.matrix[:, 1:]})
    posterior = cp.invert(line, line.u, line.priors, sd=line.sd)
    assert posterior.jacobian[:, 1:] == pytest.approx(line.matrix[:, 1:], abs=1e-12)
    assert posterior.covariance == pytest.approx(line.covariance, abs=1e-6)


def test_an_estimated_noise_gives_students_interval():
    u = np.random.default_rng(0).normal(5, 0.3, 8)
    posterior = cp.invert(lambda values: np.full(8, values["mean"]), u, {"mean": Uniform(-100, 100)})
    student = stats.t(7, u.mean(), stats.sem(u))
    assert (posterior.fit.noise_estimated, posterior.fit.noise) == (True, pytest.approx(u.std(ddof=1)))
    assert posterior.interval("mean") == pytest.approx(student.ppf(ENDS), abs=0.002)
    assert np.quantile(posterior.sample(8000)["mean"], ENDS) == pytest.approx(student.ppf(ENDS), abs=0.015)


@pytest.mark.parametrize("u", [-30.0, -1.0, 0.4, 3.0])
def test_a_uniform_prior_cuts_the_posterior_off(u):
    posterior = cp.invert(lambda values: [values["x"]], [u], {"x": Uniform(0, 20)}, sd=1)
    exact = stats.truncnorm(-u, 20 - u, u)
    assert posterior.values["x"] == pytest.approx(max(u, 0), abs=1e-4)
    assert posterior.sd["x"] == pytest.approx(exact.std(), rel=1e-3)
    assert posterior.log_evidence == pytest.approx(stats.norm.logsf(-u) - np.log(20), abs=1e-3)
    low, high = posterior.interval("x")
    assert low <= posterior.values["x"] and exact.cdf(high) - exact.cdf(low) == pytest.approx(0.95, abs=0.003)
    assert stats.kstest(posterior.sample(2000)["x"], exact.cdf).statistic < 0.04


def test_an_unknown_that_the_data_do_not_see_keeps_its_prior():
    priors = {"x": Normal(0, 1), "flat": Uniform(2, 8), "log": LogNormal(3, factor=2), "fixed": Normal(7, 0)}
    posterior = cp.invert(
        lambda values: [values["x"] + 0 * values["flat"] * values["log"]] * 3,
        [0.1, 0.2, 0.3],
        priors,
        sd=1,
        start={"fixed": 1},
    )
    assert posterior.interval("flat") == pytest.approx([2.15, 7.85], abs=0.01)
    assert posterior.interval("log") == pytest.approx([3 / 2**1.96, 3 * 2**1.96], rel=0.01)
    assert (posterior.values["fixed"], posterior.sd["fixed"], *posterior.interval("fixed")) == (7, 0, 7, 7)
    assert posterior.sd["flat"] == pytest.approx(6 / 12**0.5, rel=1e-3)


def banana(values):
    return [values["x"], 10 * (values["y"] - values["x"] ** 2)]


def test_interval_and_draws_follow_a_curved_valley():
    posterior = cp.invert(banana, [0.5, 0], {"x": Normal(0, 10), "y": Normal(0, 10)}, sd=[1, 1])
    x, y = np.meshgrid(np.linspace(-5, 5, 1001), np.linspace(-1, 20, 2101))
    density = np.exp(-((x - 0.5) ** 2 + 100 * (y - x**2) ** 2 + (x**2 + y**2) / 100) / 2)
    draws, held = posterior.sample(4000, seed=1), {}
    assert draws.effective > 2000
    for name, at, marginal in (("x", x[0], density.sum(axis=0)), ("y", y[:, 0], density.sum(axis=1))):
        below = cumulative_trapezoid(marginal, at, initial=0) / np.trapezoid(marginal, at)
        assert np.interp(np.quantile(draws[name], ENDS), at, below) == pytest.approx(ENDS, abs=0.008)
        held[name] = np.ptp(np.interp(posterior.interval(name), at, below))
    assert held["x"] == pytest.approx(0.95, abs=0.003)
    assert 0.95 < held["y"] < 0.98  # each y has two x, and a profile follows one of them


def test_both_of_two_minima_are_found_from_a_start_between_them():
    posterior = cp.invert(lambda values: [values["x"] ** 2] * 4, [1.0] * 4, {"x": Uniform(-3, 3)}, sd=0.1)
    assert abs(posterior.values["x"]) == pytest.approx(1, abs=1e-3)
    assert posterior.interval("x") == pytest.approx([-1.04, 1.04], abs=0.01)
    assert np.mean(posterior.sample(2000)["x"] > 0) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    priors = {"height": Uniform(0, 10 * unit), "rate": Normal(0, 1e4 / unit)}
    scaled = cp.invert(lambda v: decay({**v, "rate": v["rate"] * unit}), DECAYED * unit, priors, sd=0.05 * unit)
    plain = cp.invert(decay, DECAYED, {**DECAY, "rate": Normal(0, 1e4)}, sd=0.05)
    assert (scaled.values["rate"] * unit, scaled.sd["rate"] * unit) == pytest.approx(
        (plain.values["rate"], plain.sd["rate"]), rel=1e-4
    )


@pytest.mark.parametrize("digits", [3, 6])
def test_a_rough_model_gets_longer_differences(digits):
    rough, smooth = (cp.invert(f, DECAYED, DECAY, sd=0.05) for f in (lambda v: decay(v).round(digits), decay))
    assert abs(rough.values["rate"] - smooth.values["rate"]) < 0.1 * smooth.sd["rate"]
    assert rough.sd["rate"] == pytest.approx(smooth.sd["rate"], rel=0.05)


@pytest.mark.parametrize("sd", [0.05, None])
def test_a_posterior_gives_itself_again(sd):
    first = cp.invert(decay, DECAYED, DECAY, sd=sd)
    again = cp.invert(first.model, first.u, first.priors, sd=first.noise, start=first.values)
    assert first.model is decay
    assert again.values == pytest.approx(first.values)
    assert (again.log_evidence, *again.interval("rate")) == pytest.approx(
        (first.log_evidence, *first.interval("rate")), rel=1e-4
    )


def test_a_wrong_model_and_a_wrong_prior_are_misfits():
    assert "times the noise" in cp.invert(decay, DECAYED + np.sin(5 * T), DECAY, sd=0.05).fit.problems[0]
    problems = cp.invert(decay, DECAYED, {**DECAY, "rate": Normal(0.2, 0.05)}, sd=0.05).fit.problems
    assert "rate comes out 10 standard deviations from its prior" in problems


def test_a_strong_correlation_and_the_lack_of_a_check_are_told():
    priors = {"a": Uniform(0, 1), "b": Uniform(0, 1)}
    notes = cp.invert(lambda values: [values["a"] + values["b"]], [1.0], priors, sd=0.001).fit.notes
    assert notes[0].startswith("a and b have a correlation of -1.000") and "left over" in notes[1]


def test_too_few_draws_are_told():
    with pytest.warns(cp.InputWarning, match="too few"):
        assert len(cp.invert(decay, DECAYED, DECAY, sd=0.05).sample(20)["rate"]) == 20


def beyond(answer):
    return lambda values: decay(values) if values["rate"] > 0.9 else answer()


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (beyond(lambda: 1 / 0), {}, r"raised ZeroDivisionError: division by zero, at height = [\d.]+, rate = 0\.\d+"),
        (beyond(lambda: T * np.nan), {}, r"returned NaN for u\[0\], at height = "),
        (beyond(lambda: T[1:]), {}, "returned 29 data, where u has 30, at height = "),
        (beyond(lambda: None), {}, "returned None, not real numbers"),
        (decay, {"priors": {"height": DECAY["height"]}}, "asks for 'rate', which has no prior, at height = 5"),
        (decay, {"priors": {**DECAY, "rate": (0, 1)}}, r"the prior for 'rate' is \(0, 1\)"),
        (decay, {"start": {"rat": 1}}, "start has 'rat'"),
        (decay, {"start": {"rate": [1, 2]}}, "rate = .* of the shape"),
        (decay, {"sd": [1, 2]}, "sd has 2 entries"),
        (decay, {"sd": 0}, "sd must be positive"),
        (decay, {"u": np.where(T > 1, np.nan, T)}, r"u\[8\] is nan"),
        (lambda values: decay(values)[:3], {"u": DECAYED[:3], "sd": None}, "state it as sd"),
    ],
)
def test_bad_input_is_refused_with_its_values(model, changes, message):
    with pytest.raises(cp.InputError, match=message):
        cp.invert(model, **{"u": DECAYED, "priors": DECAY, "sd": 0.05, **changes})


def test_a_prior_for_a_name_that_the_model_never_reads_is_refused():
    with pytest.raises(cp.InputError, match="a prior for 'rat', which the model never reads"):
        cp.invert(decay, DECAYED, {**DECAY, "rat": Normal(0, 1)}, sd=0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(0), "either sd or covariance"),
        (lambda: Normal(0, -1), "must not be negative"),
        (lambda: Normal([0, 0], [1, 1, 1]), "arrays of one shape"),
        (lambda: Normal([0, 0], covariance=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: Normal([0, 0], covariance=np.eye(3)), "a row for each entry"),
        (lambda: LogNormal(0, 2), "must be positive"),
        (lambda: LogNormal(1, 0.5), "1 or more"),
        (lambda: Uniform(1, 0), "low must lie below high"),
        (lambda: Uniform(0, np.inf), "finite"),
    ],
)
def test_an_impossible_prior_is_refused(make, message):
    with pytest.raises(cp.InputError, match=message):
        make()


def test_an_estimated_noise_hides_neither_a_wrong_start_nor_a_wrong_model():
    t = np.linspace(0.5, 4, 80)
    u, priors = np.random.default_rng(0).normal(np.exp(-0.7 * t), 0.01), {"a": Uniform(0, 100)}
    posterior = cp.invert(lambda values: np.exp(-values["a"] * t), u, priors)
    assert posterior.fit.ok and posterior.values["a"] == pytest.approx(0.7, abs=0.02)
    assert "not independent noise" in cp.invert(lambda values: values["a"] / t, u, priors).fit.problems[0]


def test_an_unknown_that_does_nothing_at_the_start_is_still_fitted():
    posterior = cp.invert(lambda values: decay({**values}), DECAYED, {**DECAY, "height": Normal(0, 5)}, sd=0.05)
    assert posterior.values["rate"] == pytest.approx(0.7, abs=0.03)
