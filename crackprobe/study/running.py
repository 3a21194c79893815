"""Running a study: first the solves, each on a group of ranks, then the inversions, each on one."""

import csv
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from crackprobe.data import Readings, Traces
from crackprobe.errors import InputError, unless_refused
from crackprobe.runtime.parallel import Comm, on_root, one_thread, together, world
from crackprobe.runtime.progress import progress
from crackprobe.runtime.queue import Queue, shared_queue
from crackprobe.simulation import finite_elements
from crackprobe.sizing.detection import Detection
from crackprobe.study.folder import StudyFolder
from crackprobe.study.plan import Combination, OwnMethod, StudyPlan, own_methods
from crackprobe.study.pod import detections, write_table
from crackprobe.study.rows import as_csv, batch_rows, cells, columns
from crackprobe.view.style import own_style

_SOLVES, _BATCHES = range(2)


@dataclass(frozen=True)
class Summary:
    """Where the results are, how many runs ended in each status, and the batches that each rank did this time.

    With a least size, `pod` has the probability of detection for each combination of the keys that do not set the size.
    """

    results: Path
    runs: int
    statuses: dict[str, int]
    plots: list[Path]
    batches_by_rank: list[int]
    pod: list[Detection] = field(default_factory=list)


def study(source: str | Path | Mapping[str, Any], folder: str | Path, *, ranks_per_run: int = 1) -> Summary:
    """Run a study, or what is left of it. Collective.

    Args:
        source: A study file, or its tables as a dictionary, in which `case` may be a `Case`, and a method a function.
        folder: Gets results.csv, the plots, and what is needed to resume.
        ranks_per_run: How many ranks share each finite-element solve.
    """
    comm, store = world(), StudyFolder(Path(folder))
    size = 1 if comm is None else comm.size
    if not 1 <= ranks_per_run <= size:
        raise InputError(f"{ranks_per_run} ranks a run, but there are {size}; start more with mpirun -n")
    own = own_methods(source)
    plan = on_root(lambda: StudyPlan.load(source), comm)
    with store.opened(plan, comm):
        header, solves, finished = on_root(
            lambda: (columns(plan), _pending_solves(plan, store), store.results.exists()), comm
        )
        done = 0 if finished else _work(plan, own, store, header, solves, comm, ranks_per_run)
        shares = [done] if comm is None else comm.allgather(done)
        return on_root(lambda: _conclude(plan, store, header, shares), comm)


def _pending_solves(plan: StudyPlan, store: StudyFolder) -> list[int]:
    """Return a combination for each solve that is still to do."""
    first: dict[str, int] = {}
    for number, combination in plan.valid_combinations():
        first.setdefault(combination.solve_key, number)
    return [number for key, number in first.items() if not store.has_solve(key)]


def _work(
    plan: StudyPlan,
    own: Mapping[str, OwnMethod],
    store: StudyFolder,
    header: list[str],
    solves: list[int],
    comm: Comm,
    ranks_per_run: int,
) -> int:
    """Take solves and then batches until none is left. Return the number of batches done here."""
    done = 0
    with together(comm):
        fem = finite_elements() if solves else None
    bar = progress("study", len(solves) + plan.batches)
    with shared_queue(comm, 2) as queue, one_thread(), bar as advance:

        def clean_data(combination: Combination) -> Traces | Readings:
            queue.wait_until(lambda: store.has_solve(combination.solve_key))
            return store.clean_data(combination)

        if fem is not None:
            _solve_all(fem, plan, store, solves, queue, comm, ranks_per_run, advance)
        while (number := queue.take(_BATCHES, plan.batches)) is not None:
            advance(len(solves) + number, "inverting")
            if not store.has_batch(number, len(plan.batch(number)[1]) * len(plan.file.methods)):
                rows = batch_rows(plan, number, clean_data, own)
                store.store_batch(number, as_csv(cells(row, header) for row in rows))
                done += 1
    return done


def _solve_all(
    fem: Any,
    plan: StudyPlan,
    store: StudyFolder,
    solves: list[int],
    queue: Queue,
    comm: Comm,
    ranks_per_run: int,
    advance: Callable[[int, str], None],
) -> None:
    """Store each solve's data, or what is wrong with its case. A fault of the machine stops the study instead."""
    group = fem.MPI.COMM_SELF.Dup() if comm is None else comm.Split(comm.rank // ranks_per_run)
    solve = partial(fem.solve, comm=group, templates=fem.Templates())
    while (ticket := on_root(lambda: queue.take(_SOLVES, len(solves)), group)) is not None:
        advance(ticket, "solving")
        combination = plan.combination(solves[ticket])
        with unless_refused() as errors, warnings.catch_warnings(action="ignore"):
            data = solve(combination.noise_free, accuracy=combination.accuracy).data
        on_root(partial(store.store_solve, combination.solve_key, str(errors[0]) if errors else data), group)
    group.Free()


def _conclude(plan: StudyPlan, store: StudyFolder, header: list[str], shares: list[int]) -> Summary:
    """Write the results, and only then the pictures, which need more of the machine."""
    store.merge(header, plan.batches)
    with open(store.results, encoding="utf-8", newline="") as table:
        statuses = Counter(row["status"] for row in csv.DictReader(table))
    if pod := detections(plan, store.results):
        write_table(pod, store.path / "pod.csv")
    plots = []
    if plan.inverts and plan.case.slab:
        with own_style():
            from crackprobe.view.pod import plot_pod
            from crackprobe.view.sweeps import plot_study

            plots = plot_study(store.results, list(plan.vary), plan.case)
            if pod:
                plots.append(store.path / "pod.png")
                plot_pod(pod, plan.case, plots[-1])
    return Summary(store.results, plan.runs, dict(statuses), plots, shares, pod)
