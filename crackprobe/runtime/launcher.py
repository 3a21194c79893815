"""What mpirun or srun tells a process, and whether that was meant for this process or only inherited from a rank."""

import os
import re
import select
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# With these, a process tries to join a job when it starts MPI.
JOB_VARIABLES = ("PMI_", "PMIX_", "HYDRA_", "HYDI_", "OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte", "SLURM_STEP_")
# What MPICH, Open MPI and srun set to the number of ranks, to a rank's own number, and to the ranks on its machine.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")
_LOCAL_SIZES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "SLURM_STEP_TASKS_PER_NODE")


def has_other_ranks() -> bool:
    """Tell whether this process, or one that started it, is among several ranks."""
    return any(os.environ.get(name, "1") != "1" for name in _SIZES)


def ranks_on_machine() -> int:
    """Return how many ranks the launcher put on this machine. srun lists all machines, as in 4(x2),3: take the most."""
    text = next((os.environ[name] for name in _LOCAL_SIZES if name in os.environ), "")
    return max([1, *map(int, re.findall(r"(?:^|,)(\d+)", text))])


def place_is_taken() -> bool:
    """Tell whether joining the job would abort: a parent has joined as this rank, or the launcher has hung up."""
    if (line := os.environ.get("PMI_FD", "")).isdigit():
        try:
            if not stat.S_ISSOCK(os.fstat(int(line)).st_mode):
                return True
        except OSError:
            return True
        # The launcher only replies, so anything to read means that it closed the socket after an earlier program.
        (poll := select.poll()).register(int(line), select.POLLIN)
        if poll.poll(0):
            return True
    return any(re.search(r"/libmpi(ch|_abi)?[.-]", system_file(parent / "maps")) for parent in _parents_in_rank())


def was_given(arguments: list[str]) -> bool:
    """Tell whether the launcher was given these arguments, be it through a wrapper such as `time`.

    If not, a script chose them, and the other ranks may run anything or nothing.
    """
    ending = "\0".join(["", *arguments, ""])
    return all(system_file(parent / "cmdline").endswith(ending) for parent in _parents_in_rank())


@contextmanager
def hidden() -> Iterator[None]:
    """Hide the job, so that MPI starts as it does in a lone process."""
    kept = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(JOB_VARIABLES)}
    try:
        yield
    finally:
        os.environ.update(kept)


def _parents_in_rank() -> Iterator[Path]:
    """Yield the /proc folders of the processes between the launcher and this one."""
    marks = {f"{name}={os.environ[name]}" for name in (*_RANKS, *_SIZES) if name in os.environ}
    parent = Path(f"/proc/{os.getppid()}")
    while marks and marks <= set(system_file(parent / "environ").split("\0")):
        yield parent
        if not (found := re.search(r"^PPid:\s*(\d+)", system_file(parent / "status"), re.MULTILINE)):
            return
        parent = parent.with_name(found[1])


def system_file(path: Path) -> str:
    """Return the text of a file under /proc or /sys, or nothing if it cannot be read."""
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
