"""surrel's own objects as JSON and blocks of bytes, and back, exact to the last bit.

No model knows of this, so a new one needs no code here. A *node* is a plain JSON value, or a list
that starts with its kind. Unlike a pickle, it can name nothing but what `names` allows.
"""

from collections.abc import Iterable, Sequence
from enum import Enum
from functools import partial
from types import CellType, FunctionType, MethodType
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from surrel._results.caveats import Caveat, Kind
from surrel._studies.state.names import Foreign, at_place, name_of, named, place_of

PLAIN = type(None), bool, int, float, str
_SEQUENCES: dict[str, Any] = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}


class Packer:
    """The `given` objects are not stored, but referred to. What is shared stays shared."""

    def __init__(self, given: Sequence[object]) -> None:
        self.blocks: list[np.ndarray] = []
        self._met = list(given)  # which also keeps them alive, and so their ids apart
        self._numbers = {id(value): k for k, value in enumerate(given)}
        self._block_numbers: dict[int, int] = {}

    def pack(self, value: Any) -> Any:
        kind = type(value)
        if kind in PLAIN:
            return value
        if id(value) in self._numbers:
            return ["again", self._numbers[id(value)]]
        if kind is dict:
            self._meet(value)
            return ["dict", self._all(value.items())]
        if node := self._built(value):
            self._meet(value)
            return node
        name = name_of(kind)
        self._meet(value)  # before its fields, which may lead back to it
        return ["object", name, {key: self.pack(field) for key, field in vars(value).items()}]

    def _built(self, value: Any) -> list[Any] | None:
        """The node of a value that can be made only after its parts."""
        match value:
            case _ if type(value) is np.ndarray:
                return self._array(value)
            case _ if type(value) is csr_array:
                parts = self._all([value.data, value.indices, value.indptr])
                return ["sparse", value.shape, parts]
            case np.generic():
                return ["scalar", _numeric(value.dtype).str, value.tobytes().hex()]
            case np.ufunc() if value.__name__ in vars(np):
                return ["ufunc", value.__name__]
            case Caveat():
                return ["caveat", str(value), value.kind.name]
            case Enum():
                return ["member", name_of(type(value)), value.name]
            case _ if type(value) in _SEQUENCES.values():
                return ["sequence", type(value).__name__, self._all(value)]
            case tuple():
                return ["record", name_of(type(value)), self._all(value)]
            case slice():
                return ["slice", self._all([value.start, value.stop, value.step])]
            case partial():
                return ["partial", self._all([value.func, value.args, value.keywords])]
            case MethodType():
                return ["method", self._all([value.__func__, value.__self__])]
            case FunctionType() if "<locals>" in value.__qualname__:
                held = [cell.cell_contents for cell in value.__closure__ or ()]
                parts = self._all([held, value.__defaults__, value.__kwdefaults__])
                return ["closure", place_of(value), parts]
            case FunctionType() | type():
                return ["name", name_of(value)]
        return None

    def _array(self, array: np.ndarray) -> list[Any]:
        """With its strides, since the order of a sum, and so its rounding, depends on them."""
        owner = array
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        dtype, block = _numeric(array.dtype).str, owner.ravel("K")
        if not array.size:
            return ["empty", dtype, array.shape]
        if block.ctypes.data != owner.ctypes.data:
            raise Foreign("an array that lies in no block of memory")
        if id(owner) not in self._block_numbers:
            self._block_numbers[id(owner)] = len(self.blocks)
            self.blocks.append(block.view(np.uint8))
        number, offset = self._block_numbers[id(owner)], array.ctypes.data - owner.ctypes.data
        return ["array", dtype, array.shape, number, offset, array.strides]

    def _all(self, values: Iterable[Any]) -> list[Any]:
        return [self.pack(value) for value in values]

    def _meet(self, value: object) -> None:
        self._numbers[id(value)] = len(self._met)
        self._met.append(value)


class Unpacker:
    """It meets the values in the order in which a `Packer` did."""

    def __init__(self, given: Sequence[object], blocks: Sequence[np.ndarray]) -> None:
        self._met, self._blocks = list(given), blocks

    def unpack(self, node: Any) -> Any:
        value: Any
        match node:
            case _ if type(node) in PLAIN:
                return node
            case ["again", number]:
                return self._met[number]
            case ["dict", items]:
                self._met.append(value := {})
                value.update(self._all(items))
            case ["object", name, fields]:
                self._met.append(value := object.__new__(named(name)))
                vars(value).update({key: self.unpack(field) for key, field in fields.items()})
            case _:
                self._met.append(value := self._built(node))
        return value

    def _built(self, node: list[Any]) -> Any:
        match node:
            case ["array", dtype, shape, number, offset, strides]:
                return np.ndarray(shape, _numeric(dtype), self._blocks[number], offset, strides)
            case ["empty", dtype, shape]:
                return np.zeros(shape, _numeric(dtype))
            case ["sparse", shape, parts]:
                matrix = csr_array(tuple(self._all(parts)), tuple(shape))
                matrix.check_format()
                return matrix
            case ["scalar", dtype, digits]:
                return np.frombuffer(bytes.fromhex(digits), _numeric(dtype))[0]
            case ["ufunc", name] if isinstance(vars(np)[name], np.ufunc):
                return vars(np)[name]
            case ["caveat", text, kind]:
                return Caveat(text, Kind[kind])
            case ["member", name, member]:
                return named(name)[member]
            case ["sequence", kind, items]:
                return _SEQUENCES[kind](self._all(items))
            case ["record", name, items]:
                return tuple.__new__(named(name), self._all(items))
            case ["slice", ends]:
                return slice(*self._all(ends))
            case ["partial", parts]:
                function, arguments, keywords = self._all(parts)
                return partial(function, *arguments, **keywords)
            case ["method", parts]:
                return MethodType(*self._all(parts))
            case ["closure", place, parts]:
                held, defaults, keywords = self._all(parts)
                nested = FunctionType(*at_place(*place), None, defaults, tuple(map(CellType, held)))
                nested.__kwdefaults__ = keywords
                return nested
            case ["name", name]:
                return named(name)
        raise Foreign(node[0])

    def _all(self, nodes: Iterable[Any]) -> list[Any]:
        return [self.unpack(node) for node in nodes]


def _numeric(dtype: Any) -> np.dtype:
    """Above all no objects, for which bytes would be taken as addresses."""
    checked: np.dtype = np.dtype(dtype)
    if checked.kind not in "biufcU":
        raise Foreign(f"an array of {checked}")
    return checked
