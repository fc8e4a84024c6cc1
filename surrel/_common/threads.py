"""Keep linear algebra on one thread while surrel thinks.

The matrices are small. NumPy, SciPy and torch each bring a thread pool, and pools that spin
against each other, or against the user's simulator, are many times slower than one thread.
One thread also makes results independent of the number of cores.
"""

import functools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    with _controller("torch" in sys.modules).limit(limits=1):
        yield


@functools.cache
def _controller(torch_loaded: bool) -> Any:
    """Find the loaded pools. That takes milliseconds, so it is redone only for a late torch."""
    if torch_loaded:
        sys.modules["torch"].get_num_threads()  # torch sizes its pool on first use
    return ThreadpoolController()
