"""`FormModel` against closed forms and differences, and fields under Matern's prior and total variation."""

from mpi4py import MPI  # isort: skip

import json

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes

import crackprobe as cp

RIM = np.array([(t, side) for side in (0, 1) for t in np.linspace(0.05, 0.95, 7)])
RIM = np.vstack([RIM, RIM[:, ::-1]])


def square(cells=8, degree=1, kind="triangle"):
    mesh = meshes.create_unit_square(MPI.COMM_WORLD, cells, cells, meshes.CellType[kind])
    space = fem.functionspace(mesh, ("Lagrange", degree))
    return mesh, space, ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh)


def tomography(cells, element=("Lagrange", 1), observe=RIM):
    """A floating square of conductivity exp(m), under eight balanced drives that share one compiled form."""
    mesh, _, u, v, x = square(cells)
    m = fem.Function(fem.functionspace(mesh, element))
    waves = [fem.Constant(mesh, np.pi * np.array(k, float)) for n in (1, 2, 3, 4) for k in ((n, 0), (0, n))]
    loads = [ufl.cos(ufl.dot(k, x)) * (x[0] + x[1] - 1) * v * ufl.ds for k in waves]
    means = [fem.Constant(mesh, mesh.comm.allreduce(fem.assemble_vector(fem.form(f)).array.sum()) / 4) for f in loads]
    loads = [load - mean * v * ufl.ds for load, mean in zip(loads, means, strict=True)]
    return cp.FormModel(ufl.exp(m) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, loads, {"m": m}, observe), m


def disc(x):
    return 1.0 * (np.hypot(x[0] - 0.35, x[1] - 0.6) < 0.22)


def disc_data(noise):
    model, m = tomography(36, ("DG", 0))
    m.interpolate(disc)
    return np.random.default_rng(1).normal(model({}), noise)


def places(function):
    return function.function_space.tabulate_dof_coordinates().T


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral"])
def test_a_floating_bar_obeys_ohms_law_about_a_mean_of_0(kind):
    mesh, _, u, v, _ = square(3, 1, kind)
    sigma = fem.Constant(mesh, 2.0)
    a, load = sigma * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.FacetNormal(mesh)[0] * v * ufl.ds
    model = cp.FormModel(a, [load, 3 * load], {"sigma": sigma}, observe=[[0.1, 0.3], [1.0, 1.0]])
    data, jacobian = model.linearize({"sigma": 4.0})
    assert data == pytest.approx(np.array([-0.4, 0.5, -1.2, 1.5]) / 4)
    assert jacobian["sigma"][:, 0] == pytest.approx(-data / 4)
    assert model.values == {"sigma": 4.0}


def test_a_faint_leak_is_not_taken_for_a_singular_matrix():
    mesh, _, u, v, _ = square(40, 2)
    sigma = fem.Constant(mesh, 2.0)
    a = sigma * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + 1e-8 * u * v * ufl.ds
    model = cp.FormModel(a, ufl.FacetNormal(mesh)[0] * v * ufl.ds, {"sigma": sigma}, observe=[[0.1, 0.3], [1.0, 1.0]])
    assert np.diff(model({"sigma": 100.0})) == pytest.approx(0.009)


def unsymmetric(loads, grounded):
    """Unknowns of every kind, in the bilinear form, the loads and the observations."""
    mesh, space, u, v, x = square(4, 2)
    wind, gain, m = fem.Constant(mesh, (1.0, 0.5)), fem.Constant(mesh, 1.5), fem.Function(space)
    pull = fem.Function(fem.functionspace(mesh, ("DG", 0, (2,))))
    m.interpolate(lambda x: x[0] * x[1])
    pull.interpolate(lambda x: x[:2])
    a = (ufl.exp(m) * ufl.inner(ufl.grad(u), ufl.grad(v)) + x[0] * ufl.dot(wind, ufl.grad(u)) * v.dx(0)) * ufl.dx
    a += gain * ufl.jump(ufl.grad(u)[0]) * ufl.jump(ufl.grad(v)[0]) / 100 * ufl.dS
    load = gain**2 * ufl.exp(pull[1]) * ufl.dot(pull, ufl.grad(v)) * ufl.dx
    observe = [gain * ufl.exp(m) * u.dx(0) * ufl.ds, x[1] * v * ufl.dx]
    edge = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
    bcs = [fem.dirichletbc(0.7, edge, space)] if grounded else []
    return cp.FormModel(a, [load] * loads, {"wind": wind, "gain": gain, "m": m, "pull": pull}, observe, bcs)


@pytest.mark.parametrize(("loads", "grounded"), [(1, True), (3, False)])
def test_the_jacobian_passes_the_taylor_test(loads, grounded):
    model = unsymmetric(loads, grounded)
    before = model.values
    assert model.taylor_test() == pytest.approx(dict.fromkeys(before, 2.0), abs=0.05)
    assert all(np.array_equal(model.values[name], value) for name, value in before.items())


def test_the_taylor_test_shows_a_wrong_jacobian(monkeypatch):
    model, _ = tomography(4)
    data, jacobian = model.linearize({})
    monkeypatch.setattr(model, "linearize", lambda values: (data, {"m": 1.1 * jacobian["m"]}))
    assert model.taylor_test()["m"] == pytest.approx(1.0, abs=0.05)


def test_bad_forms_are_refused_by_their_cause():
    mesh, space, u, v, _ = square(3)
    c, stray, w = fem.Constant(mesh, 1.0), fem.Constant(mesh, 1.0), fem.Function(space)
    a, load = c * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.FacetNormal(mesh)[0] * v * ufl.ds
    good = {"a": a, "loads": load, "unknowns": {"c": c}, "observe": [[0.5, 0.5]]}
    condition = fem.dirichletbc(c, np.array([0], dtype=np.int32), space)
    for change, message in [
        ({"a": u * u * v * ufl.dx}, "a must be a UFL form that is bilinear"),
        ({"a": a - load}, "bilinear"),
        ({"a": w * v * ufl.dx}, "bilinear.*arguments is 1"),
        ({"loads": [load, a]}, r"loads\[1\] must be"),
        ({"loads": v}, "lack a measure"),
        ({"unknowns": {"stray": stray}}, "'stray' is in none of the forms"),
        ({"unknowns": {"c": 1.0}}, "'c' is a float"),
        ({"bcs": [condition]}, "'c' is in a Dirichlet condition"),
        ({"observe": [[0.5, 0.5], [1.2, 0.5]]}, r"observe\[1\]: the point \(1.2, 0.5\) lies outside"),
        ({"observe": "top"}, "observe must be"),
        ({"bcs": [1]}, "bcs must be Dirichlet"),
    ]:
        with pytest.raises(cp.InputError, match=message):
            cp.FormModel(**good | change)
    model = cp.FormModel(**good)
    for values, message in [({"c": 0.0}, "singular"), ({"d": 1.0}, "no unknown 'd'"), ({"c": [1, 2]}, "c takes one")]:
        with pytest.raises(cp.InputError, match=message):
            model(values)
    assert model({"c": 1.0}) == pytest.approx([0.0], abs=1e-12)
    with pytest.raises(cp.InputError, match=r"loads\[0\] has a net current of 4"):
        cp.FormModel(**good | {"loads": v * ufl.ds})({})
    with pytest.raises(cp.InputError, match="singular"):
        cp.FormModel(**good | {"a": c * u.dx(0) * v.dx(0) * ufl.dx})({})


@pytest.mark.parametrize("element", [("Lagrange", 1), ("Lagrange", 2), ("DG", 0)])
def test_materns_prior_has_its_sd_everywhere_and_its_correlation(element):
    space = fem.functionspace(square(24)[0], element)
    prior = cp.prior.Matern(space, sd=0.5, length=0.15, mean=2.0)
    x = space.tabulate_dof_coordinates()
    middle = np.linalg.norm(x - [0.5, 0.5, 0], axis=1).argmin()
    posterior = cp.invert(Linear(np.zeros((1, len(x)))), [0.0], {"m": prior}, sd=1.0)
    assert posterior.values["m"] == pytest.approx(2.0)
    assert np.sqrt(posterior.covariance.diagonal()) == pytest.approx(0.5, rel=0.03)
    ring = np.abs(np.linalg.norm(x - x[middle], axis=1) - 0.15) < 0.02
    assert posterior.correlation[middle, ring].mean() == pytest.approx(0.44, abs=0.06)


def test_materns_prior_is_smooth_on_quadrilaterals_and_takes_a_mean_from_another_space():
    mesh, space, *_ = square(20, kind="quadrilateral")
    mean, x = fem.Function(fem.functionspace(mesh, ("Lagrange", 2))), space.tabulate_dof_coordinates()
    mean.interpolate(lambda x: x[0])
    prior = cp.prior.Matern(space, sd=1.0, length=0.2, mean=mean)
    posterior = cp.invert(Linear(np.zeros((1, len(x)))), [0.0], {"m": prior}, sd=1.0)
    assert posterior.values["m"] == pytest.approx(x[:, 0])
    row = [np.linalg.norm(x - [at, 0.5, 0], axis=1).argmin() for at in np.linspace(0.5, 0.7, 5)]
    correlations = posterior.correlation[row[0], row]
    assert (np.diff(correlations) < 0).all()
    assert correlations[-1] == pytest.approx(0.44, abs=0.06)


class Linear:
    def __init__(self, matrix):
        self.matrix = matrix

    def __call__(self, values):
        return self.matrix @ values["m"] + values.get("level", 0)

    def linearize(self, values):
        return self(values), {"m": self.matrix, "level": np.ones(len(self.matrix))}


@pytest.mark.parametrize("count", [30, 400])
def test_a_linear_problem_in_the_space_of_the_data_has_the_closed_form(count):
    rng = np.random.default_rng(2)
    matrix, sd = rng.normal(size=(count, 300)), np.append(3.0, rng.uniform(0.5, 1, 300))
    whole = np.column_stack([np.ones(count), matrix])
    u = whole @ rng.normal(1.0, sd) + rng.normal(0, 0.1, count)
    priors = {"level": cp.prior.Normal(1.0, 3.0), "m": cp.prior.Normal(np.ones(300), sd[1:])}
    posterior = cp.invert(Linear(matrix), u, priors, sd=0.1)
    covariance = np.linalg.inv(whole.T @ whole / 0.01 + np.diag(sd**-2))
    left, spread = u - whole.sum(axis=1), whole * sd**2 @ whole.T + 0.01 * np.eye(count)
    mean = 1 + covariance @ whole.T @ left / 0.01
    assert np.append(posterior.values["level"], posterior.values["m"]) == pytest.approx(mean, abs=1e-6)
    assert posterior.covariance == pytest.approx(covariance, abs=1e-7)
    assert posterior.sd["m"] == pytest.approx(np.sqrt(covariance.diagonal()[1:]), rel=1e-5)
    assert posterior.jacobian == pytest.approx(whole)
    evidence = -(left @ np.linalg.solve(spread, left) + np.linalg.slogdet(2 * np.pi * spread)[1]) / 2
    assert posterior.log_evidence == pytest.approx(evidence, abs=1e-4)
    assert posterior.interval("level") == pytest.approx(
        mean[0] + np.array([-1.96, 1.96]) * covariance[0, 0] ** 0.5, 1e-3
    )
    draws = posterior.sample(2000)
    assert draws.effective == pytest.approx(2000)
    assert draws["m"].std(axis=0) == pytest.approx(posterior.sd["m"], rel=0.07)


def test_a_smooth_field_is_found_within_its_sd_and_left_in_the_function():
    def truth(x):
        return 0.5 * np.sin(3 * x[0]) * np.cos(2 * x[1])

    finer, m = tomography(40)
    m.interpolate(truth)
    u = np.random.default_rng(0).normal(finer({}), 1e-3)
    model, m = tomography(32)
    posterior = cp.invert(model, u, {"m": cp.prior.Matern(m.function_space, sd=0.5, length=0.5)}, sd=1e-3)
    assert posterior.fit.ok
    assert np.mean(np.abs(m.x.array - truth(places(m))) < 2 * posterior.sd["m"]) > 0.95
    assert posterior.sd["m"].max() < 0.25
    assert posterior.sd["m"] == pytest.approx(np.sqrt(posterior.covariance.diagonal()), rel=0.03)
    assert np.array_equal(posterior.function("m", posterior.sd["m"]).x.array, posterior.sd["m"])
    assert posterior.sample(400)["m"].std(axis=0) == pytest.approx(posterior.sd["m"], rel=0.2)
    assert np.array_equal(m.x.array, posterior.values["m"])


@pytest.mark.parametrize("element", [("Lagrange", 1), ("DG", 0)])
def test_total_variation_finds_a_disc_better_than_a_smooth_prior(element):
    u, (model, m) = disc_data(1e-3), tomography(24, element)
    errors = []
    for prior in (cp.prior.Matern(m.function_space, 0.5, 0.3), cp.prior.TotalVariation(m.function_space)):
        assert cp.invert(model, u, {"m": prior}, sd=1e-3).fit.chi2_reduced < 1.5
        errors.append(np.abs(m.x.array - disc(places(m))).mean())
    assert errors[1] < 0.8 * errors[0]


ON_RANKS = """
import json, sys
sys.path.insert(0, sys.argv[1])
from test_form_model import *

model, m = tomography(8, ("DG", 0))
u = model({"m": 0.3}) * (1 + 0.1 * np.cos(np.arange(8 * len(RIM)) / 40))
posterior = cp.invert(model, u, {"m": cp.prior.Matern(m.function_space, 0.5, 0.4)}, sd=0.01)
said = []
lone = None if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1 else RIM
fitted = model.values
for wrong in (lambda: tomography(8, observe=[[2, 2]]), lambda: model({"m": -1e3}), lambda: tomography(8, observe=lone)):
    try:
        wrong()
    except cp.InputError as error:
        said.append(str(error))
model(fitted)
x = ufl.SpatialCoordinate(m.function_space.mesh)
moment = MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form(m * x[0] * ufl.dx)))
numbers = [moment, posterior.log_evidence, posterior.sd["m"].sum(), *unsymmetric(1, True).linearize({})[1]["wind"][0]]
m.x.petsc_vec.set(1.0)  # which leaves the ghosts stale
numbers.append(model({})[0])
answers = MPI.COMM_WORLD.gather({"numbers": numbers, "said": said})
if answers:
    print(json.dumps(answers))
"""


def test_two_ranks_give_what_one_does_and_both_get_the_errors(python):
    folder = __file__.rpartition("/")[0]
    (alone,), both = (json.loads(python("-c", ON_RANKS, folder, ranks=ranks).stdout) for ranks in (1, 2))
    for rank in both:
        assert rank["numbers"] == pytest.approx(alone["numbers"], rel=1e-6)
        assert "outside the mesh" in rank["said"][0]
        assert "singular" in rank["said"][1]
        assert "observe must be" in rank["said"][2]
