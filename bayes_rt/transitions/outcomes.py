"""Rows of a matrix with their outcomes joined or parted. Default is the last outcome."""

from __future__ import annotations

from bayes_rt.engine.functions import Tensor, concatenate, ones_like, stack


def survival_and_default(rows: Tensor) -> Tensor:
    """Each row's sum over the grades, and its default."""
    return stack([rows[..., :-1].sum(axis=-1), rows[..., -1]], axis=-1)


def with_default(survivors: Tensor, pd: Tensor) -> Tensor:
    """Whole rows, from the survivors' rows and the PDs."""
    pd = pd[..., None] * ones_like(survivors[..., :1])
    return concatenate([survivors * (1 - pd), pd], axis=-1)
