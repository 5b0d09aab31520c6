"""Laws of counts. A row of counts lies along the last axis, and its total is given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_rt.compat.statements.backend import TINY, Namespace, Tensor
from bayes_rt.data.arrays import Array
from bayes_rt.data.random import dirichlet

Arguments = list[tuple[Tensor, str]]  # each with its own axes, as in a NumPy signature


@dataclass(frozen=True)
class Multinomial:
    """Rows with the probabilities `p`; with a `concentration` for each, Dirichlet-multinomial."""

    p: Tensor
    concentration: Tensor = None

    def log_sequence(self, counts: Tensor, xp: Namespace, axis: int | None = -1) -> Tensor:
        """The log probability of the outcomes in one given order, summed over `axis`."""

        def total(terms: Tensor, n: Tensor) -> Tensor:
            return xp.where(n > 0, terms, 0).sum(axis=axis)  # so the tape skips empty cells

        if self.concentration is None:
            return total(counts * xp.log(self.p + TINY), counts)
        weight, size = self.concentration[..., None], counts.sum(axis=-1)[..., None]
        cells, rows = xp.log_rising(weight * self.p + TINY, counts), xp.log_rising(weight, size)
        return total(cells, counts) - total(rows, size)

    def draw(self, sizes: Array, rng: np.random.Generator) -> Array:
        p = np.broadcast_to(self.p, (*sizes.shape, self.p.shape[-1]))
        if self.concentration is not None:
            p = dirichlet(self.concentration[..., None] * p, rng)
        return rng.multinomial(sizes, p / p.sum(-1, keepdims=True))

    def of_parts(self, second: Tensor, xp: Namespace) -> Multinomial:
        """The law of the `part_totals`."""
        return Multinomial(part_totals(self.p, second, xp), self.concentration)

    def arguments(self, axis: str = "m") -> Arguments:
        noise = [] if self.concentration is None else [(self.concentration, "")]
        return [(self.p, axis), *noise]

    def having(self, arguments: Iterator[Tensor]) -> Multinomial:
        """The same kind of law, with other values in the order of `arguments`."""
        return Multinomial(next(arguments), None if self.concentration is None else next(arguments))


@dataclass(frozen=True)
class Split:
    """Rows in two steps: `between` two parts, and then `within` each.

    `second` is 1 in the cells of the second part and 0 in the others. `within.p` adds up to 1 in
    each part.
    """

    second: Tensor
    between: Multinomial
    within: Multinomial

    def log_sequence(self, counts: Tensor, xp: Namespace, axis: int | None = -1) -> Tensor:
        is_free = self.second.sum(axis=-1)[..., None] > 1  # a part of one cell has no choice
        return (
            self.between.log_sequence(part_totals(counts, self.second, xp), xp, axis)
            + self.within.log_sequence(counts * (1 - self.second), xp, axis)
            + self.within.log_sequence(counts * self.second * is_free, xp, axis)
        )

    def draw(self, sizes: Array, rng: np.random.Generator) -> Array:
        totals = self.between.draw(sizes, rng)
        first, second = (
            Multinomial(self.within.p * part, self.within.concentration).draw(totals[..., i], rng)
            for i, part in enumerate((1 - self.second, self.second))
        )
        return first + second

    def of_parts(self, second: Tensor, xp: Namespace) -> Multinomial:
        """The law of the `part_totals`, for its own two parts."""
        return self.between

    def arguments(self) -> Arguments:
        return [(self.second, "m"), *self.between.arguments("h"), *self.within.arguments()]

    def having(self, arguments: Iterator[Tensor]) -> Split:
        return Split(next(arguments), self.between.having(arguments), self.within.having(arguments))


Law = Multinomial | Split


def part_totals(rows: Tensor, second: Tensor, xp: Namespace) -> Tensor:
    """Each row's sums over the two parts of a `Split`."""
    return xp.stack([(rows * (1 - second)).sum(axis=-1), (rows * second).sum(axis=-1)], axis=-1)


def log_probability(law: Law, counts: Tensor, xp: Namespace, axis: int | None = -1) -> Tensor:
    """Of each row of counts; with `axis` None, of all."""
    size = counts.sum(axis=-1)[..., None]
    orderings = xp.gammaln(size + 1).sum(axis=axis) - xp.gammaln(counts + 1).sum(axis=axis)
    return law.log_sequence(counts, xp, axis) + orderings
