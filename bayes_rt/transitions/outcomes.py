"""Rows of a matrix with their outcomes joined or parted. Default is the last outcome."""

from __future__ import annotations

import numpy as np

from bayes_rt.engine.functions import FAR, Tensor, concatenate, normal_cells, ones_like, stack


def survival_and_default(rows: Tensor) -> Tensor:
    """Each row's sum over the grades, and its default."""
    return stack([rows[..., :-1].sum(axis=-1), rows[..., -1]], axis=-1)


def with_default(survivors: Tensor, pd: Tensor) -> Tensor:
    """Whole rows, from the survivors' rows and the PDs."""
    # Before PyTensor 3, a slice `:1` is not known to have the length 1, and so cannot broadcast.
    pd = pd[..., None] * ones_like(survivors[..., 0, None])
    return concatenate([survivors * (1 - pd), pd], axis=-1)


def normal_rows(z: Tensor) -> Tensor:
    """The rows in which Phi(z[j]) is the probability of an outcome worse than the j-th."""
    if isinstance(z, np.ndarray) and not z.shape[-1]:  # the survivors on a scale of one grade
        return np.ones((*z.shape[:-1], 1))
    far = np.array(FAR) * ones_like(z[..., 0, None])  # for the probits of 1 and 0, at the two ends
    return normal_cells(concatenate([far, z, -far], axis=-1))
