"""Distributed Functions and matrices as whole arrays on every rank, in the order of their global numbers."""

from typing import Any

import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem
from scipy.sparse import csr_array, vstack

from crackprobe.arrays import FloatArray, IntArray
from crackprobe.errors import InputError


def size_of(space: Any) -> int:
    return int(space.dofmap.index_map.size_global * space.dofmap.index_map_bs)


def owned_by(space: Any) -> int:
    return int(space.dofmap.index_map.size_local * space.dofmap.index_map_bs)


def held(index_map: Any, block: int) -> IntArray:
    """Return the global number of each of this rank's entries, its ghosts included."""
    blocks = np.append(np.arange(*index_map.local_range), index_map.ghosts)
    return np.ravel(block * blocks[:, None] + np.arange(block))


def gathered(space: Any, local: FloatArray) -> FloatArray:
    """Return the whole of an array with a row for each of this rank's entries. Collective."""
    return np.concatenate(space.mesh.comm.allgather(local[: owned_by(space)]))


def function_of(space: Any, name: str, entries: Any) -> Any:
    """Return a new Function with some whole array."""
    function = fem.Function(space, name=name)
    assign(function, name, entries)
    return function


def assign(target: Any, name: str, entries: Any) -> None:
    """Give a Constant or a Function a whole array, or one number for all its entries."""
    is_constant = isinstance(target, fem.Constant)
    shape = target.value.shape if is_constant else (size_of(target.function_space),)
    try:
        whole = np.asarray(entries, dtype=float)
        whole = np.broadcast_to(whole, shape) if not whole.ndim else whole.reshape(shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} takes one number or an array of the shape {shape}, not {entries!r:.80}") from None
    if not np.isfinite(whole).all():
        raise InputError(f"{name} must be finite, but it holds {whole.flat[np.isfinite(whole).argmin()]}")
    if is_constant:
        target.value = whole
    else:
        target.x.array[:] = whole[held(target.x.index_map, target.x.block_size)]


def own_part(matrix: Any, form: Any) -> csr_array:
    """Assemble a form over this rank's cells, with a row for each entry that it holds and the global columns."""
    matrix.data[:] = 0.0
    part, index_map = csr_array(fem.assemble_matrix(matrix, form).to_scipy(ghosted=True)), matrix.index_map(1)
    shape = part.shape[0], matrix.block_size[1] * index_map.size_global
    return csr_array((part.data, held(index_map, matrix.block_size[1])[part.indices], part.indptr), shape)


def own_rows(form: Any) -> csr_array:
    """Assemble a compiled form, and return the rows that this rank owns. Collective."""
    (matrix := dolfinx.fem.petsc.assemble_matrix(form)).assemble()
    rows = csr_array(matrix.getValuesCSR()[::-1], (matrix.getLocalSize()[0], matrix.getSize()[1]))
    matrix.destroy()
    return rows


def whole_matrix(form: Any) -> csr_array:
    """Assemble a compiled form. Collective."""
    return csr_array(vstack(form.mesh.comm.allgather(own_rows(form))))
