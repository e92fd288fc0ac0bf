"""Quadratic and cubic forms, such as sum_abc W_abc v_a v_b v_c, stored and evaluated in few operations."""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

BLOCK = 8  # middle indices per matrix product: little padding, yet the products run at full speed


class Packing:
    """Where a cubic form keeps the coefficient of v_a v_b v_c, for a <= b <= c < `size` and a < `depth`.

    Each block of BLOCK values of b is an array [c, b, a], with zeros where the indices are out of order.
    """

    def __init__(self, size: int, depth: int | None = None) -> None:
        self.size, self._depth = size, depth or size
        self._first = np.arange(0, size, BLOCK)
        self._width = np.minimum(BLOCK, size - self._first)
        self._deep = np.minimum(self._first + self._width, self._depth)
        self._starts = np.cumsum([0, *((size - self._first) * self._width * self._deep)])
        self.length = int(self._starts[-1])

    def index(self, a: ArrayLike, b: ArrayLike, c: ArrayLike) -> np.ndarray:
        """The place of v_a v_b v_c, with the indices in any order; `length` if it is not kept."""
        low, middle, high = np.sort(np.broadcast_arrays(a, b, c), axis=0)
        block = middle // BLOCK
        first, width, deep = self._first[block], self._width[block], self._deep[block]
        place = self._starts[block] + ((high - first) * width + middle - first) * deep + low
        return np.where(low < self._depth, place, self.length)

    def pack(self, tensor: Array) -> Array:
        """The form of a tensor [a, b, c]."""
        return np.asarray(
            np.bincount(self._places.ravel(), tensor.ravel(), self.length)[: self.length], float
        )

    def unpack(self, form: Array) -> Array:
        """The symmetric tensor [a, b, c] of a form of full depth."""
        return (form / self._orderings)[self._places]

    def blocks(self, forms: Array) -> list[Array]:
        """Forms [form, length] as the blocks [(b, a), form, c] of `Forms`, without the rows where a > b."""
        pieces = zip(np.split(forms, self._starts[1:-1], axis=1), self._first, self._pairs, strict=True)
        return [
            piece.reshape(len(forms), self.size - first, -1).transpose(2, 0, 1)[rows].copy()
            for piece, first, (rows, _, _) in pieces
        ]

    def products(self, v: Array) -> Iterator[Array]:
        """v_b v_a as [(b, a), point], for each block, from v [variable, point]."""
        return (v.take(b, axis=0) * v.take(a, axis=0) for _, b, a in self._pairs)

    @cached_property
    def _pairs(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each block, the rows where a <= b, with their b and a."""
        pairs = []
        for first, width, deep in zip(self._first, self._width, self._deep, strict=True):
            b, a = np.indices((width, deep)).reshape(2, -1) + np.array([[first], [0]])
            pairs.append((np.flatnonzero(a <= b), b[a <= b], a[a <= b]))
        return pairs

    @cached_property
    def _places(self) -> np.ndarray:
        return self.index(*np.ogrid[: self.size, : self.size, : self.size])

    @cached_property
    def _orderings(self) -> np.ndarray:
        return np.maximum(np.bincount(self._places.ravel(), minlength=self.length), 1)


class Forms(NamedTuple):
    """Terms that are each a form in the same variables.

    Attributes
    ----------
    blocks
        Arrays [product, form, c], where c runs over the last so many variables. The products are those of
        `packing`. Without one the forms are quadratic, and the products are the variables themselves.
    mixings
        [form, term] for each block, where the terms are sums of fewer forms. Otherwise each form is a term.
    """

    blocks: list[Array]
    packing: Packing | None = None
    mixings: list[Array] | None = None

    def __call__(self, v: Array) -> Array:
        """[point, term], from v [variable, point]."""
        return reduce(np.add, self.parts(v))

    def parts(self, v: Array) -> Iterator[Array]:
        """What each block adds to the terms."""
        products, last = self.packing.products(v) if self.packing else [v], v.T.copy()[..., None]
        for number, (block, product) in enumerate(zip(self.blocks, products, strict=True)):
            partial = (product.T @ block.reshape(len(block), -1)).reshape(-1, *block.shape[1:])
            values = (partial @ last[:, -block.shape[2] :])[..., 0]
            yield values @ self.mixings[number] if self.mixings else values

    def summed(self, rows: Array) -> "Forms":
        """The sums rows[row, term], which are faster to evaluate if they are few."""
        sums = [rows @ mixing.T for mixing in self.mixings] if self.mixings else [rows] * len(self.blocks)
        return Forms([each @ block for each, block in zip(sums, self.blocks, strict=True)], self.packing)


def quadratic(tensors: Array) -> Forms:
    """The forms of tensors [term, a, b]."""
    return Forms([tensors.swapaxes(0, 1).copy()])
