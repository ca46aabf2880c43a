"""A progress bar on a terminal, and lines that do not run into it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STEPS = 1000


@contextmanager
def progress_bar(quiet: bool = False) -> Iterator[Callable[[float], object] | None]:
    """Yields a function that takes the share that is done, or None."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    with tqdm(total=STEPS, bar_format=layout, leave=False) as bar:
        yield lambda share: bar.update(int(STEPS * share) - bar.n)


def tell(line: str) -> None:
    """On standard error, above any bar."""
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)
