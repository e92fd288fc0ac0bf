"""Cubic forms, sum_abc W_abc v_a v_b v_c, stored and evaluated with their symmetry in mind."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

BLOCK = 8  # last indices per matrix product: the padding is small, and the products still run at full speed


class Packing:
    """Where a form in `size` variables keeps the coefficient of v_a v_b v_c, for a <= b <= c.

    The pairs (a, b) are ordered by b, so those that go with one c come first. Each block of BLOCK values
    of c is a matrix [c, pair], padded with zeros to the pairs of its largest c.
    """

    def __init__(self, size: int) -> None:
        self.size, self.length = size, 0
        self._blocks: list[tuple[int, int, int, int]] = []
        self._row_starts = np.empty(size, dtype=int)
        for first in range(0, size, BLOCK):
            end = min(first + BLOCK, size)
            pairs = end * (end + 1) // 2
            self._blocks.append((first, end, pairs, self.length))
            self._row_starts[first:end] = self.length + pairs * np.arange(end - first)
            self.length += pairs * (end - first)

    def index(self, a: ArrayLike, b: ArrayLike, c: ArrayLike) -> np.ndarray:
        """The place of v_a v_b v_c, with the indices in any order."""
        low, middle, high = np.sort(np.broadcast_arrays(a, b, c), axis=0)
        return self._row_starts[high] + middle * (middle + 1) // 2 + low

    def pack(self, tensor: Array) -> Array:
        """The form of a tensor [a, b, c]."""
        return np.bincount(self._places.ravel(), tensor.ravel(), self.length)

    def unpack(self, form: Array) -> Array:
        """The symmetric tensor [a, b, c] of a form."""
        return (form / self._orderings)[self._places]

    @cached_property
    def _places(self) -> np.ndarray:
        return self.index(*np.ogrid[: self.size, : self.size, : self.size])

    @cached_property
    def _orderings(self) -> np.ndarray:
        return np.maximum(np.bincount(self._places.ravel(), minlength=self.length), 1)

    def evaluate(self, forms: Array, v: Array) -> Array:
        """[form, point], from forms [form, length] and v [variable, point]."""
        pairs = np.empty((self.size * (self.size + 1) // 2, v.shape[1]))
        for b in range(self.size):
            np.multiply(v[: b + 1], v[b], out=pairs[b * (b + 1) // 2 : (b + 1) * (b + 2) // 2])
        partial = np.empty((len(forms), *v.shape))
        for first, end, count, start in self._blocks:
            block = forms[:, start : start + (end - first) * count].reshape(len(forms), end - first, count)
            np.matmul(block, pairs[:count], out=partial[:, first:end])
        return np.einsum("fcp,cp->fp", partial, v)
