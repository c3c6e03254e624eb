"""The hat matrix H of weighted least squares, used without ever forming its k x k entries."""

import numpy as np

from drmeta._core.validate import Array


class Hat:
    """H = UU' for a batch of weighted designs, where sqrt(W) X = U `triangle`.

    A very precise study has a leverage within rounding of 1, so the textbook formulas for I - H cancel to
    noise. At most 2p studies can have a leverage above 1/2. Their columns of I - H are held explicitly,
    and the textbook formulas serve only for the rest.
    """

    def __init__(self, design: Array, weights: Array) -> None:
        self.basis, self.triangle = np.linalg.qr(np.sqrt(weights)[:, :, None] * design)
        self.leverage = np.sum(self.basis**2, axis=2)
        n, k, p = self.basis.shape
        heavy = np.argsort(self.leverage, axis=1)[:, -2 * p :]
        self._heavy = (np.arange(n)[:, None], heavy)
        self._light = np.ones((n, k))
        self._light[self._heavy] = 0

        diagonal = (*self._heavy, np.arange(heavy.shape[1]))
        columns = self.basis @ self.basis[self._heavy].mT
        columns[diagonal] = 0
        # A study that a moderator fits exactly must contribute nothing, not rounding error.
        columns[np.abs(columns) < 1e-14] = 0
        self._squares = columns**2
        own = self.leverage[self._heavy]
        # H is idempotent, so the squares off the diagonal of a column sum to h (1 - h).
        remainder = np.where(own > 0.5, self._squares.sum(axis=1) / np.maximum(own, 0.5), 1 - own)
        self._squares[diagonal] = remainder**2
        self.complement = 1 - self.leverage
        self.complement[self._heavy] = remainder

    def trace(self, a: Array, b: Array) -> Array:
        """The trace of (I - H) diag(a) (I - H) diag(b)."""
        light_a, light_b = a * self._light, b * self._light
        gram_a, gram_b = (self.basis.mT @ (x[:, :, None] * self.basis) for x in (light_a, light_b))
        return (
            np.sum(light_a * light_b * (1 - 2 * self.leverage), axis=1)
            + np.sum(gram_a * gram_b, axis=(1, 2))
            + np.einsum("nk,nkm,nm->n", a, self._squares, b[self._heavy])
            + np.einsum("nk,nkm,nm->n", light_b, self._squares, a[self._heavy])
        )

    def residualise(self, columns: Array) -> Array:
        """(I - H) times `columns`, of shape (n, k, any)."""
        return columns - self.basis @ (self.basis.mT @ columns)
