"""The posterior of any `locate` can be fitted again, with other priors or inside a user's model."""

import json
import pickle
from dataclasses import asdict

import numpy as np
import pytest
from conftest import REFERENCE, ROOT, real, reference

import crackprobe as cp
from crackprobe.prior import LogNormal, Normal, Uniform

CRACK = ROOT / "tests" / "geometry" / "centre_crack.toml"


def johnson(a):
    return cp.Readings(
        [[1, 2, 3, 4]], [10], [10 / 4e4 * 2 / np.pi * np.arccosh(np.cosh(np.pi / 10) / np.cos(np.pi * a / 40))]
    )


INPUTS = {
    "traces": (lambda: (reference("paper-5").noisy(), reference("paper-5").case), "welds"),
    "seam": (lambda: (reference("seam-top-only").noisy(), reference("seam-top-only").case), "welds"),
    "spot": (lambda: real("sound"), "fused"),
    "geometry": (lambda: (johnson(10), cp.Case.load(CRACK)), "a"),
}


@pytest.fixture(scope="module", params=INPUTS)
def located(request):
    make, name = INPUTS[request.param]
    return cp.locate(*make()), name


def test_invert_gives_the_posterior_again(located):
    estimate, name = located
    p = estimate.posterior
    again = cp.invert(p.model, p.u, p.priors, sd=p.noise, start=p.values)
    assert p.fit == estimate.fit and again.fit.ok
    assert (np.abs(again.values[name] - p.values[name]) < 0.2 * p.sd[name]).all()
    assert again.sd[name] == pytest.approx(p.sd[name], rel=0.1)
    assert again.log_evidence == pytest.approx(p.log_evidence, abs=0.2)
    assert p.jacobian.shape == (len(p.u), len(p.covariance))
    assert np.abs(p.model(p.values) - p.result.minimum.linearization.prediction).max() < 1e-2 * np.abs(p.u).max()


def test_an_estimate_can_still_be_pickled_and_copied(located):
    estimate, _ = located
    assert pickle.loads(pickle.dumps(estimate)).to_dict() == estimate.to_dict()
    assert asdict(estimate)["fit"]["ok"]


def test_a_wrapped_model_finds_a_drift_that_the_case_did_not_foresee():
    known = reference("seam-two-sided")
    p, ramp = cp.locate(known.noisy(), known.case).posterior, np.linspace(0, 1, len(known.clean.u))

    def drifting(values):
        return p.model(values) * (1 + values["drift"] * ramp)

    u, priors = p.u * (1 + 0.05 * ramp), {**p.priors, "drift": Normal(0, 0.1)}
    plain = cp.invert(p.model, u, sd=p.noise, start=p.values)
    wrapped = cp.invert(drifting, u, priors, sd=p.noise, start=p.values)
    called = cp.invert(lambda values: p.model(values), u, p.priors, sd=p.noise, start=plain.values)
    assert plain.log_evidence == pytest.approx(called.log_evidence, abs=5)
    assert (plain.fit.ok, wrapped.fit.ok) == (False, True)
    assert abs(wrapped.values["drift"] - 0.05) < 3 * wrapped.sd["drift"] < 0.005
    assert np.ptp(wrapped.values["welds"]) == pytest.approx(known.welds[0]["size"], abs=0.03)


@pytest.mark.parametrize("prior", [Normal(1.0, 1e-4), LogNormal(1.0, factor=1.0001), Uniform(0.9998, 1.0002)], ids=repr)
def test_a_prior_of_any_kind_replaces_the_cases(prior):
    estimate = cp.locate(*real("sound"), priors={"thickness": prior})
    assert estimate.slab.thickness == pytest.approx([1, 1], abs=3e-4)
    assert estimate.welds[0].size == pytest.approx(5.1, abs=0.2)


@pytest.mark.parametrize("prior", [Normal(0, 0.1), Uniform(-0.2, 0.2)], ids=repr)
def test_a_known_contact_narrows_a_spot_welds_interval(prior):
    usual, known = (cp.locate(*real("flange"), priors=priors).welds[0] for priors in ({}, {"contact": prior}))
    assert known.size_low > usual.size_low + 0.2


def test_a_prior_that_the_model_lacks_or_cannot_take_is_refused():
    known = reference("seam-top-only")
    with pytest.raises(cp.InputError, match=r"a prior for 'thick'.*unknowns are 'welds', 'thickness'"):
        cp.locate(known.noisy(), known.case, priors={"thick": Normal(1, 0.1)})
    with pytest.raises(cp.InputError, match=r"'thickness' does not suit it: it has the shape \(2,\)"):
        cp.locate(known.noisy(), known.case, priors={"thickness": Normal([1, 1, 1], 0.1)})
    with pytest.raises(cp.InputError, match="any number of rows cannot be fixed"):
        cp.locate(known.noisy(), known.case, priors={"welds": Normal([-1, 1], 0)})
    p = cp.locate(known.noisy(), known.case).posterior
    with pytest.raises(cp.InputError, match="start must give 'welds'"):
        cp.invert(p.model, p.u, sd=p.noise)


@pytest.mark.parametrize("kind", ["seam", "spot"])
def test_the_draws_agree_with_the_interval(kind):
    make, name = INPUTS[kind]
    p = cp.locate(*make()).posterior
    draws = p.sample(1000, seed=1)
    assert draws.effective > 500 and set(draws) == set(p.priors)
    assert (np.abs(np.quantile(draws[name], [0.025, 0.975], axis=0) - p.interval(name)) < 0.5 * p.sd[name]).all()


def test_the_command_names_a_correlation_and_a_fit_that_nothing_checks(in_process, tmp_path):
    case = cp.Case.load(CRACK)
    region = next(iter(case.mesh.conductivity))
    text = CRACK.read_text().replace('file = "', f'file = "{CRACK.parent}/')
    (tmp_path / "case.toml").write_text(text.replace("[unknown]", f'[unknown]\n"conductivity.{region}" = [1e7, 9e7]'))
    johnson(10).write(tmp_path / "data.csv")
    printed = in_process("locate", "case.toml", "data.csv").stdout
    assert "have a correlation of" in printed and "no reading is left over" in printed
    correlation = json.loads(in_process("locate", "case.toml", "data.csv", "--json").stdout)["correlation"]
    assert correlation["a"]["a"] == 1 and correlation["a"][f"conductivity.{region}"] > 0.99


@pytest.mark.slow
def test_ranks_share_the_draws_and_give_those_of_one(command, tmp_path):
    folder = REFERENCE / "seam-top-only"
    arguments = "locate", folder / "case.toml", folder / "clean.csv", "--samples", 500, "--pairs", "pairs.png", "--json"
    (one,), (two,) = (json.loads(command(*arguments, ranks=ranks).stdout)["welds"] for ranks in (1, 2))
    assert two["sampled"] == pytest.approx(one["sampled"], abs=1e-6)
    assert np.ptp(one["sampled"]) == pytest.approx(2 * 1.96 * one["size_sd"], rel=0.2)
    assert (tmp_path / "pairs.png").stat().st_size > 10_000


FAILING = """
import numpy as np
from mpi4py import MPI
import crackprobe as cp

rank, calls, fails = MPI.COMM_WORLD.rank, 0, False

def model(values):
    global calls
    calls += 1
    return np.full(3, np.nan if fails and rank == 1 else values["x"])

def fit():
    return cp.invert(model, [1, 2, 3], {"x": cp.prior.Normal(0, 9)}, sd=1)

posterior = fit()
assert abs(posterior.sample(2000, seed=rank)["x"].std() * 3**0.5 - 1) < 0.06
counts, fails, errors = MPI.COMM_WORLD.allgather(calls), True, []
for work in (fit, posterior.sample):
    try:
        work()
    except cp.InputError as error:
        errors.append("returned NaN for u[0], at x = " in str(error))
errors = MPI.COMM_WORLD.allgather(errors)
if rank == 0:
    print(min(counts) > 0.4 * sum(counts), sum(counts) < 4000, errors)
"""


def test_a_model_that_fails_on_one_rank_is_an_error_on_all(python):
    assert python("-c", FAILING, ranks=2).stdout == "True True [[True, True], [True, True]]\n"
