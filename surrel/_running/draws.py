"""Noticing that workers draw the same random numbers, as copies of one seeded generator do."""

import gc
import hashlib
import os
import pickle
import random
import socket
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

WARNING = (
    "Workers repeated each other's random numbers: each has a copy of the same seeded generator. "
    "The runs are not independent, so the interval is too narrow. Make the model's randomness an "
    "input, or create an unseeded generator inside the model."
)


class Stream(NamedTuple):
    """A generator that has been drawn from."""

    start: bytes
    owner: tuple[str, int, int]


class Watch:
    """The generators of this process, wherever the model or its modules keep them."""

    def __init__(self) -> None:
        self._unused: dict[int, tuple[Any, bytes]] = {}
        self._used: dict[int, tuple[Any, Stream]] = {}

    def search(self) -> None:
        """This takes some hundredths of a second."""
        kinds = np.random.BitGenerator, random.Random
        found = [item for item in gc.get_objects() if issubclass(type(item), kinds)]
        if torch := getattr(sys.modules.get("torch"), "default_generator", None):
            found.append(torch)
        for generator in found:
            if id(generator) not in self._used and (state := _state(generator)):
                self._unused.setdefault(id(generator), (generator, state))

    def used(self) -> list[Stream]:
        for key, (generator, start) in list(self._unused.items()):
            if _state(generator) != start:
                owner = socket.gethostname(), os.getpid(), key
                self._used[key] = generator, Stream(hashlib.sha256(start).digest(), owner)
                del self._unused[key]
        return [stream for _, stream in self._used.values()]


def any_repeated(streams: Iterable[Stream]) -> bool:
    distinct = set(streams)
    return len({stream.start for stream in distinct}) < len(distinct)


def _state(generator: Any) -> bytes | None:
    try:
        if isinstance(generator, np.random.BitGenerator):
            return pickle.dumps(generator.state)
        if isinstance(generator, random.Random):
            return pickle.dumps(generator.getstate())
        return bytes(generator.get_state().numpy())
    except Exception:  # some have no state, and another thread may be still building one
        return None
