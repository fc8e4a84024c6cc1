"""One npz file of a header and blocks of bytes, which is read unchanged or not at all."""

import hashlib
import json
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

_MOST_BYTES = 1_000_000_000  # writing more at every step would cost more than it saves
_SPARED_BYTES = 100_000_000  # of the disk are left for the runs, which cannot be had again


def write(path: Path, header: dict[str, Any], blocks: Sequence[np.ndarray]) -> None:
    size = sum(map(len, blocks))
    if size > min(_MOST_BYTES, shutil.disk_usage(path.parent).free - _SPARED_BYTES):
        return
    text = _as_block(json.dumps({**header, "blocks": len(blocks)}).encode())
    # One name for every draft, so that kills leave no litter. The seal shows a clash of writers.
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    try:
        with draft.open("xb") as file:
            np.savez(file, *blocks, header=text, seal=_as_block(_seal([text, *blocks])))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read(
    path: Path, is_wanted: Callable[[dict[str, Any]], bool]
) -> tuple[dict[str, Any], list[np.ndarray]] | None:
    if not path.is_file():
        return None
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        text = stored["header"]
        if not is_wanted(header := json.loads(text.tobytes())):
            return None
        blocks = [stored[f"arr_{k}"] for k in range(header["blocks"])]
        if stored["seal"].tobytes() != _seal([text, *blocks]):
            raise ValueError("it does not match its checksum")
        return header, blocks


def _seal(blocks: Sequence[np.ndarray]) -> bytes:
    checksum = hashlib.sha256(repr([(block.dtype.str, block.shape) for block in blocks]).encode())
    for block in blocks:
        checksum.update(block.data)
    return checksum.digest()


def _as_block(data: bytes) -> np.ndarray:
    return np.frombuffer(data, np.uint8)
