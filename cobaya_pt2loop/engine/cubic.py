"""Cubic forms, sum_abc W_abc v_a v_b v_c, stored and evaluated with their symmetry in mind."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

BLOCK = 8  # middle indices per matrix product: little padding, yet the products run at full speed


class Packing:
    """Where a form in `size` variables keeps the coefficient of v_a v_b v_c, for a <= b <= c and a < `depth`.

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
        """Views of forms [form, length], as the arrays [form, c, (b, a)] that `evaluate` takes."""
        pieces = zip(self._starts, self._starts[1:], self._width * self._deep, strict=False)
        return [forms[:, start:end].reshape(len(forms), -1, pairs) for start, end, pairs in pieces]

    def evaluate(self, blocks: list[Array], v: Array) -> list[Array]:
        """Each block's part [form, point] of its forms, from v [variable, point]."""
        parts = []
        for first, deep, block in zip(self._first, self._deep, blocks, strict=True):
            pairs = (v[first : first + BLOCK, None] * v[:deep]).reshape(-1, v.shape[1])
            matrix = block.reshape(-1, len(pairs)) if block.flags.c_contiguous else block
            parts.append(
                np.einsum("fcp,cp->fp", (matrix @ pairs).reshape(len(block), -1, v.shape[1]), v[first:])
            )
        return parts

    @cached_property
    def _places(self) -> np.ndarray:
        return self.index(*np.ogrid[: self.size, : self.size, : self.size])

    @cached_property
    def _orderings(self) -> np.ndarray:
        return np.maximum(np.bincount(self._places.ravel(), minlength=self.length), 1)
