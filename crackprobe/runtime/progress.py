"""Progress bars on standard error, shown only on a terminal and by one rank."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from crackprobe.runtime.parallel import is_root


@contextmanager
def progress(title: str, total: int, shown: bool = True) -> Iterator[Callable[[int, str], None]]:
    """Yield a function that takes the number of steps done and a word on the current one."""
    if not (shown and sys.stderr.isatty() and is_root()):
        yield lambda done, step: None
        return
    from rich.console import Console
    from rich.progress import Progress

    columns = Progress.get_default_columns()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done, step: bar.update(task, completed=done, description=f"{title} {step}".strip())


def track[T](items: Sequence[T], title: str) -> Iterable[T]:
    """Iterate over `items` under a progress bar."""
    with progress(title, len(items)) as advance:
        for done, item in enumerate(items):
            advance(done, "")
            yield item
