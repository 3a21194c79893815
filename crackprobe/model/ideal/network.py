"""The two sheets and their necks as one small linear system, with its derivatives.

The unknowns are the currents into each sheet, function by function, through necks and electrodes. They make the
dissipated power least, under constraints whose multipliers are potentials.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from crackprobe.arrays import FloatArray
from crackprobe.model.ideal.column import Column
from crackprobe.model.ideal.discretization import neck_patch
from crackprobe.model.ideal.green import Green
from crackprobe.model.ideal.joint import STRAINS, Joint
from crackprobe.model.ideal.patches import Coupling, Patch, PatchSet, Pin
from crackprobe.model.ideal.ports import Ports
from crackprobe.model.ideal.section import HotSheet
from crackprobe.model.ideal.warming import Warming


class Network:
    """The system's rows, in order: `inner`, the necks' currents into each sheet; `outer`, the electrodes';
    the ties across each neck; `balance`, the top sheet's net current; and `terminals`, the electrodes' currents.

    Sheets with `heat` give it a `warming`. The derivatives here are those of the cold network.
    """

    def __init__(
        self,
        joint: Joint,
        green: Green,
        fine: bool,
        varied: bool,
        ports: Sequence[Ports] = (),
        contact: FloatArray | None = None,
        heat: Sequence[HotSheet] = (),
    ) -> None:
        self.joint, self._ports = joint, ports
        sources = np.vstack([np.empty((0, len(green.extent))), *(face.middles for face in ports)])
        pins = any(isinstance(patch, Pin) for face in ports for patch in face.patches.patches)
        self.necks = necks = PatchSet([neck_patch(neck, joint, sources, fine, pins) for neck in joint.necks], green)
        n = necks.count
        self.inner, self.outer, end = [slice(0, n), slice(n, 2 * n)], [], 2 * n
        for face in ports:
            self.outer.append(slice(end, end := end + face.patches.count))
        # A neck passes on its net current; a slit passes on each function.
        tied = necks.firsts if joint.opening else np.arange(n)
        ties, self.balance = end + np.arange(len(tied)), end + len(tied)
        self.terminals = self.balance + 1 + np.arange(sum(len(face.numbers) for face in ports))
        self.size = self.balance + 1 + len(self.terminals)
        matrix = np.zeros((self.size, self.size))
        matrix[ties, tied] = matrix[ties, n + tied] = matrix[self.balance, necks.firsts] = 1.0
        for face, rows in zip(ports, self.outer, strict=True):
            matrix[self.terminals[face.numbers], rows.start + face.patches.firsts] = 1.0
        if ports and n:
            matrix[self.balance, self.outer[0].start + ports[0].patches.firsts] = 1.0
        matrix[:end, end:] = matrix[end:, :end].T
        matrix[self.balance, self.balance] = not n

        among = Coupling(necks, necks)
        self._among = [among.at(thickness, varied) for thickness in joint.thickness]
        self._across = {}
        for sheet, (inner, rho) in enumerate(zip(self.inner, joint.resistivity, strict=True)):
            matrix[inner, inner] = rho * self._among[sheet][0]
            if ports and len(ports[sheet].numbers):
                face, outer = ports[sheet], self.outer[sheet]
                self._across[sheet] = Coupling(necks, face.patches).at(joint.thickness[sheet], varied)
                matrix[inner, outer] = rho * self._across[sheet][0]
                matrix[outer, inner] = matrix[inner, outer].T
                matrix[outer, outer] = rho * face.matrix
        if heat:
            parts = [[(inner, necks)] for inner in self.inner]
            for sheet in self._across:
                parts[sheet].append((self.outer[sheet], ports[sheet].patches))
            self.warming = Warming(heat, joint, necks, parts)
            self.warming.warm_sheets(matrix[:end, :end])
        if contact is not None:
            matrix.reshape(-1)[:: self.size + 1][2 * n : end] += contact
        self._columns = [Column(p.basis, p.shape.axes, joint.opening) for p in necks.patches if joint.opening]
        pairs, mixing = matrix[: 2 * n, : 2 * n].reshape(2, n, 2, n), _mixing(joint.resistivity)
        for k, (column, span) in enumerate(zip(self._columns, necks.functions, strict=False)):
            matrices = self.warming.warm_column(k, mixing, column.matrices) if heat else column.matrices
            pairs[:, span, :, span] += np.einsum("cab,cfg->afbg", mixing, matrices)
        # Units of resistance would otherwise decide the pivots.
        self._scale = np.ones(self.size)
        self._scale[:end], self._scale[end:] = joint.resistivity.max() ** -0.5, joint.resistivity.max() ** 0.5
        matrix *= self._scale
        matrix *= self._scale[:, None]
        self._factors, self._pivots, _ = dgetrf(matrix.T, overwrite_a=True)

    def solve(self, loads: FloatArray) -> FloatArray:
        """Return the solution for each column of `loads`."""
        return dgetrs(self._factors, self._pivots, loads * self._scale[:, None])[0] * self._scale[:, None]

    def variation(self, x: FloatArray) -> FloatArray:
        """Return the matrix's derivative by each parameter of the welds and the sheets, times the columns `x`."""
        joint, necks, lateral = self.joint, self.necks, self.necks.lateral
        each, first = joint.each, joint.by_thickness
        out = np.zeros((joint.count, self.size, x.shape[1]))
        velocities = necks.velocities[..., None]
        for sheet, (inner, rho) in enumerate(zip(self.inner, self.joint.resistivity, strict=True)):
            by_thickness, by_conductivity = out[joint.by_thickness + sheet], out[joint.by_conductivity + sheet]
            current = rho * x[inner]
            charges = necks.weights.T @ current
            matrix, thicker, gradient = self._among[sheet]
            field, moved = gradient @ charges, velocities * charges
            by_thickness[inner], by_conductivity[inner] = (necks.weights @ (thicker @ charges), -matrix @ current)
            if sheet in self._across:
                outer, weights = self.outer[sheet], self._ports[sheet].patches.weights
                matrix, thicker, outward = self._across[sheet]
                between, between_thicker = self._ports[sheet].matrix, self._ports[sheet].thicker
                fed = rho * x[outer]
                sources = weights.T @ fed
                field += outward @ sources
                out[:first, outer] = ((weights @ outward.transpose(0, 2, 1))[:, None] @ moved).sum(axis=0)
                by_thickness[inner] += necks.weights @ (thicker @ sources)
                by_thickness[outer] = weights @ (thicker.T @ charges) + between_thicker @ fed
                by_conductivity[inner] -= matrix @ fed
                by_conductivity[outer] = -matrix.T @ current - between @ fed
            # A node that moves feels the field's slope, and its own charge moves with it.
            at_nodes = velocities * field[:, None] + gradient.transpose(0, 2, 1)[:, None] @ moved
            out[:first, inner] = necks.weights @ at_nodes.sum(axis=0)

        n = necks.count
        pairs, out_pairs = (x[: 2 * n].reshape(2, n, x.shape[1]), out[:, : 2 * n].reshape(len(out), 2, n, x.shape[1]))
        mixing, mixing_slopes = _mixing(joint.resistivity), _mixing_slopes(joint.resistivity)
        for k, (patch, functions) in enumerate(zip(necks.patches, necks.functions, strict=True)):
            shape, pair = slice(k * each + lateral, (k + 1) * each), pairs[:, functions]
            out_pairs[shape, :, functions] += _self_energy_slopes(patch)[:, None] @ (
                self.joint.resistivity[:, None, None] * pair
            )
            if self._columns:
                column = self._columns[k]
                slopes = (column.derivatives()[:, :, None] @ np.einsum("cab,bfs->cafs", mixing, pair)).sum(axis=1)
                out_pairs[shape, :, functions] += slopes[:-1]
                out_pairs[joint.by_opening, :, functions] += slopes[-1]
                products = column.matrices[:, None] @ pair
                out_pairs[joint.by_conductivity :, :, functions] += np.einsum(
                    "pcab,cbfs->pafs", mixing_slopes, products
                )
        return out

    def by_places(self, x: FloatArray) -> FloatArray:
        """Return x' dK x by each coordinate of each electrode, for the columns `x`.

        An electrode that moves carries the charges q of one column through the field of the other:
        the sum over its nodes of q . grad u' + q' . grad u.
        """
        out = np.zeros((len(self.terminals), self.necks.lateral, x.shape[1], x.shape[1]))
        for sheet in self._across:
            face, rho = self._ports[sheet], self.joint.resistivity[sheet]
            assert face.gradient is not None
            charges = face.patches.weights.T @ x[self.outer[sheet]]
            from_necks = Coupling(face.patches, self.necks).at(self.joint.thickness[sheet], True)[2]
            field = face.gradient @ charges + from_necks @ (self.necks.weights.T @ x[self.inner[sheet]])
            for number, nodes in zip(face.numbers, face.patches.points, strict=True):
                out[number] = rho * charges[nodes].T @ field[:, nodes]
        return out + out.swapaxes(2, 3)


def _mixing(rho: FloatArray) -> FloatArray:
    """Return what a column's two matrices count for between the sheets."""
    top, bottom = rho.tolist()
    both = top * bottom
    return np.array([both, both, both, both, top**2, -both, -both, bottom**2]).reshape(2, 2, 2) / (top + bottom)


def _mixing_slopes(rho: FloatArray) -> FloatArray:
    """Return the slopes of `_mixing` by each log conductivity."""
    (top, bottom), powers = rho / rho.sum(), np.array([[[1, 1], [1, 1]], [[2, 1], [1, 0]]])
    return _mixing(rho) * np.array([top - powers, bottom - 2 + powers])


def _self_energy_slopes(patch: Patch) -> FloatArray:
    axes, energy = patch.shape.axes, patch.basis.self_energy
    step = 1e-5 * axes[0, 0]
    return np.array([energy(axes + step * strain) - energy(axes - step * strain) for strain in STRAINS[len(axes)]]) / (
        2 * step
    )
