"""Electrodes whose potentials would not fit in memory all at once."""

import tracemalloc

import pytest

import crackprobe as cp
from crackprobe import fem
from crackprobe.fem.problems import electrodes
from crackprobe.fem.solvers import linear


@pytest.mark.parametrize("backend", ["dolfinx", "prisms"])
def test_batches_give_the_same_readings_and_field_in_less_memory(monkeypatch, backend):
    array = {"face": "top", "count": 48, "span": [-23.5, 23.5], "size": 0.2, "contact": 1e-3}
    tables = {"slab": {"length": 60, "thickness": 1}, "weld": [{"span": [-1, 2]}], "array": [array]}
    case = cp.Case.from_dict({**tables, "readings": {"protocol": "opposite"}})

    def solved():
        tracemalloc.start()
        solution = fem.solve(case, accuracy=1e-2, backend=backend, field=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return solution, peak

    whole, most = solved()
    monkeypatch.setattr(electrodes, "_MOST_KEPT", 0)
    monkeypatch.setattr(linear, "_BATCH", 5 * whole.unknowns)
    batched, less = solved()
    assert batched.data.u == pytest.approx(whole.data.u, rel=1e-8)
    assert batched.field.potential == pytest.approx(whole.field.potential, abs=1e-8)
    assert less < most
