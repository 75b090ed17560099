"""exp(M t) for many t at once."""

import math

import numpy as np

from quietloop.verification.analysis.arrays import Floats

_TERMS = 14  # with |M t| <= 1/2 the first term left out is below 1e-15


class Flow:
    """Scaling and squaring, with the powers of M worked out once.

    The cycle search needs some 10^5 exponentials of one small matrix, often a defective one.
    scipy's `expm` treats each as new, and an eigendecomposition does not exist.
    """

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self._size = float(np.abs(matrix).sum(axis=0).max()) or 1.0
        terms = [np.eye(len(matrix))]
        for k in range(1, _TERMS):
            terms.append(terms[-1] @ matrix / (self._size * k))
        self._terms = np.array(terms).reshape(_TERMS, -1)

    def __call__(self, times: Floats) -> Floats:
        reach = self._size * float(times.max(initial=0.0))
        squarings = max(0, math.ceil(math.log2(2 * reach))) if reach else 0
        weights = np.vander(times * (self._size / 2**squarings), _TERMS - 1, increasing=True)
        weights *= times[:, None] * (self._size / 2**squarings)
        # Squared as exp - I, so that a short time among long ones keeps its digits.
        excess = (weights @ self._terms[1:]).reshape(len(times), *self.matrix.shape)
        for _ in range(squarings):
            excess = excess @ excess + 2 * excess
        return np.asarray(excess + np.eye(len(self.matrix)), float)
