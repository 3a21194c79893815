"""A body whose conductivity changes cell by cell, for an image that is not linear. It lives on one rank."""

from dataclasses import replace

import basix
import numpy as np
from dolfinx import fem
from mpi4py import MPI

from crackprobe.arrays import FloatArray
from crackprobe.case import Case
from crackprobe.data import Readings
from crackprobe.errors import InputError
from crackprobe.fem.meshing import meshed
from crackprobe.fem.problems.electrodes import Pads
from crackprobe.fem.problems.simplices import Simplices, depth_of
from crackprobe.fem.solvers.linear import Solver
from crackprobe.fem.spaces.conductivity import conductivity_at
from crackprobe.fem.spaces.points import mapped

# Only the change of the readings is modelled, so quadratic elements will do.
_ACCURACY = {2: 1e-2, 3: 3e-2}
# The most cells times pairs of electrodes. Each such number is held a few times.
_MOST_PRODUCTS = 1e8


class Tomography:
    """The electrodes' resistances, by the change of ln(conductivity) in each cell, which is a Function of `cells`.

    `field` is one of the unchanged body. Each cell is a run of equally many of its simplices.
    """

    def __init__(self, case: Case, plan: Readings) -> None:
        body, wanted = meshed(case, plan, _ACCURACY, 0, "dolfinx")
        assert isinstance(body, Simplices)
        if (count := len(body.mesh.corners)) * len(case.electrodes) ** 2 > _MOST_PRODUCTS:
            raise InputError(
                f"{count} cells times the square of {len(case.electrodes)} electrodes exceed the limit of "
                f"{_MOST_PRODUCTS:g} for total variation; use a coarser mesh, or the smooth prior"
            )
        self._case, self._plan = case, plan
        self._space = space = body.distribute(MPI.COMM_SELF)
        self._mesh, self._solver = space.whole, Solver(space, "auto", {}, wanted.accuracy)
        self.field = next(body.unit_fields(self._solver, plan)[1])
        self.cells = fem.functionspace(space.mesh, ("DG", 0))
        self._roots = self._stiffness_roots()

    def resistances(self, change: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the resistance matrix R in ohms, and its derivative by each cell (first axis), by reciprocity."""
        space, factors = self._space, np.exp(change)
        space.change(replace(self._mesh, conductivity=self._mesh.conductivity * factors[space.cells.argsort()]))
        pads = Pads(space, self._solver, self._case, self._plan, depth_of(self._case))
        currents = self._roots @ pads.terminals.fields[0].T[space.dofs]
        shares = currents.swapaxes(1, 2) @ (currents * (factors / space.unit / pads.siemens)[:, None, None])
        return pads.terminals.resistance / pads.siemens, np.negative(shares, out=shares)

    def _stiffness_roots(self) -> FloatArray:
        """Return for each cell the matrix G of sqrt(sigma dx) grad v, so that its stiffness is G'G."""
        space, mesh = self._space, self._mesh
        points, weights = basix.make_quadrature(space.mesh.basix_cell(), 2 * space.degree - 2 + mesh.curved)
        slopes = space.functions.ufl_element().basix_element.tabulate(1, points)[1:, :, :, 0].swapaxes(0, 1)
        jacobians = mapped(mesh.nodes[space.cells, None], points)[:, :, 1:]
        roots = np.linalg.cholesky(conductivity_at(mesh, space.cells, space.points_in_cells(points))).swapaxes(2, 3)
        gradients = (
            np.linalg.inv(jacobians) @ slopes * np.sqrt(weights * np.abs(np.linalg.det(jacobians)))[..., None, None]
        )
        currents = roots * gradients if roots.shape[-1] == 1 else roots @ gradients
        return np.reshape(currents, (len(currents), -1, slopes.shape[-1]))
