"""Small models whose posteriors are known in closed form, or can be found on a grid."""

import numpy as np

from crackprobe.inverse.contract import Model
from crackprobe.inverse.descent import descend
from crackprobe.inverse.prior import Normal
from crackprobe.inverse.problem import Problem


def normal(mean, sd, **more):
    return Normal(np.atleast_1d(mean), sd, **more)


class Formula(Model):
    """One unknown `x`, with a function and its Jacobian. It counts its `evaluations`."""

    def __init__(self, function, jacobian, **prior):
        self.priors, self.function, self.jacobian, self.evaluations = {"x": normal(**prior)}, function, jacobian, 0

    def linearize(self, values):
        self.evaluations += 1
        x = values["x"]
        return np.array(self.function(x), dtype=float), {"x": np.array(self.jacobian(x), dtype=float).T}


class Linear(Model):
    """Data that are the sum over the unknowns of values @ rows."""

    def __init__(self, priors, **rows):
        self.priors, self.rows = priors, rows

    def linearize(self, values):
        u = sum(values[name].ravel() @ self.rows[name] for name in self.priors)
        return u, {name: rows.T for name, rows in self.rows.items()}


def posed(model, u, sd=1.0):
    return Problem(model, np.array(u, dtype=float), np.full(len(u), sd))


def fitted(problem, start=None, **how):
    return descend(problem, problem.model.nominal if start is None else {"x": np.array(start, dtype=float)}, **how)


class LinearGaussian:
    """A random linear problem with data drawn from its prior, and its posterior's `mean` and `covariance`."""

    def __init__(self, seed, unknowns=3, data=20, **bounds):
        rng = np.random.default_rng(seed)
        self.rows, self.sd = rng.standard_normal((unknowns, data)), rng.uniform(0.5, 2, data)
        self.prior_mean, self.prior_sd = rng.standard_normal(unknowns), rng.uniform(0.5, 2, unknowns)
        self.u = rng.normal(rng.normal(self.prior_mean, self.prior_sd) @ self.rows, self.sd)
        model = Linear({"x": normal(self.prior_mean, self.prior_sd, **bounds)}, x=self.rows)
        self.problem = Problem(model, self.u, self.sd)
        # The same problem as plain least squares: chi-square = |matrix x - right|^2.
        self.matrix = np.vstack([(self.rows / self.sd).T, np.diag(1 / self.prior_sd)])
        self.right = np.concatenate([self.u / self.sd, self.prior_mean / self.prior_sd])
        self.mean = np.linalg.lstsq(self.matrix, self.right)[0]
        self.covariance = np.linalg.inv(self.matrix.T @ self.matrix)

    def chi_square(self, x):
        return np.sum((self.matrix @ x - self.right) ** 2)
