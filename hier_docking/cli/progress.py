"""Progress on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text


@contextmanager
def reporting() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows each step: by a spinner in a terminal, else as a line."""
    console = Console(stderr=True, soft_wrap=True)
    if not console.is_terminal:
        yield lambda step: console.print(Text(step))
        return
    with console.status("") as status:
        yield lambda step: status.update(Text(step))
