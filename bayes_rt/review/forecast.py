"""What a fit predicts for one period's obligors, before it sees that period's shock and noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition
from bayes_rt.data.random import dirichlet
from bayes_rt.data.rows import Rows
from bayes_rt.data.transitions import Transitions
from bayes_rt.inference.fit import Fit
from bayes_rt.projection.paths import noise_of

_BANDS = 4  # of an obligor driver that has many values


@dataclass(frozen=True, eq=False)
class Forecast:
    """`classes` pair the fit as some obligors see it with their counts, (grade, grade + 1)."""

    label: str
    fit: Fit
    drivers: Array | None
    classes: list[tuple[Fit, Array]]
    noise: Array | None  # Dirichlet concentrations, (draw, grade)

    @property
    def counts(self) -> Array:
        return np.sum([counts for _, counts in self.classes], axis=0)

    def given(self, shock: Array | None) -> Iterator[tuple[Array, Array]]:
        """Each class's matrices and counts. Without a shock, it is averaged out."""
        for view, counts in self.classes:
            yield (
                view.by_grade(view.matrices(self.drivers, shock if view.has_shock else None)),
                counts,
            )

    def expected(self, shock: Array | None = None) -> Array:
        """Expected counts. Shape (draw, grade, grade + 1)."""
        return np.sum([p * n.sum(1, keepdims=True) for p, n in self.given(shock)], axis=0)

    def simulate(self, rng: np.random.Generator) -> Array:
        """Counts with a new shock and new noise in each draw. Shape (draw, grade, grade + 1)."""
        total = np.zeros((), dtype=int)
        for p, counts in self.given(rng.standard_normal(self.fit.size)):
            rows = p if self.noise is None else dirichlet(self.noise[..., None] * p, rng)
            total = total + rng.multinomial(counts.sum(1), rows / rows.sum(-1, keepdims=True))
        return total

    def log_likelihood(self) -> Array:
        """Of the counts in each draw, with the shock and the noise integrated out."""
        if not self.fit.has_shock:
            return self._given_shock(None)

        def joint(shock: Array) -> Array:
            return self._given_shock(shock) - shock**2 / 2

        # Large cohorts pin the shock down, so the nodes go where Newton's method finds its peak.
        peak = np.zeros(self.fit.size)
        for _ in range(8):
            below, at, above = (joint(peak + h) for h in (-0.02, 0, 0.02))
            curvature = np.maximum((2 * at - below - above) / 0.02**2, 1)
            step = np.clip((above - below) / 0.04 / curvature, -2, 2)
            peak = peak + step
            if np.abs(step * np.sqrt(curvature)).max() < 0.5:
                break
        width, (nodes, weights) = curvature**-0.5, np.polynomial.hermite_e.hermegauss(7)
        logs = [joint(peak + z * width) + z**2 / 2 for z in nodes]
        return special.logsumexp(logs, axis=0, b=weights[:, None] / weights.sum()) + np.log(width)

    def _given_shock(self, shock: Array | None) -> Array:
        logs = [log_sequence(counts, p, self.noise) for p, counts in self.given(shock)]
        return np.sum(logs, axis=0) + log_orderings(self.counts)


def log_sequence(counts: Array, p: Array, concentration: Array | None) -> Array:
    """The log probability of each obligor's own outcome: multinomial or Dirichlet-multinomial."""
    i, j = np.nonzero(counts)
    cells = np.maximum(p[:, i, j], 1e-300)
    if concentration is None:
        return np.log(cells) @ counts[i, j]
    alpha = concentration[:, i] * cells
    rows = special.gammaln(concentration + counts.sum(1)) - special.gammaln(concentration)
    return (special.gammaln(alpha + counts[i, j]) - special.gammaln(alpha)).sum(1) - rows.sum(1)


def log_orderings(counts: Array) -> float:
    """The multinomial coefficients: the same constant for every family."""
    return float(special.gammaln(counts.sum(1) + 1).sum() - special.gammaln(counts + 1).sum())


def forecasts(fit: Fit, data: Transitions | None = None, most: int = 1000) -> list[Forecast]:
    """One for each period of `data`, by default the fit's own, from at most `most` draws."""
    fit, data = replace(fit.thinned(most), view=Condition()), data or fit.data
    drivers, classes = drivers_in(fit, data), _classes(fit, data)
    found = []
    for t, label in enumerate(data.periods or ["all periods"]):
        present = [(view, counts[t]) for view, counts in classes if counts[t].any()]
        found.append(
            Forecast(label, fit, drivers[t], present or [(fit, 0 * data.counts[t])], noise_of(fit))
        )
    return found


def drivers_in(fit: Fit, data: Transitions) -> list[Array | None]:
    """Each period's macro drivers, standardised as in the fit."""
    observed = fit.observed
    if observed.macro is None:
        return [None] * len(data.counts)
    return list(observed.standardise(observed.macro.values(data.numbers, data.period)))


def _classes(fit: Fit, data: Transitions) -> list[tuple[Fit, Array]]:
    names = fit.model.obligor_columns()
    if not names:
        return [(fit, data.counts)]
    rows = Rows.of(data, names)
    values, sizes = rows.drivers * rows.unit + rows.mean, rows.counts.sum(1)
    if not len(values):
        return []
    keys = values.copy()
    for j, column in enumerate(values.T):
        if len(np.unique(column)) > _BANDS:
            keys[:, j] = np.searchsorted(np.quantile(column, np.arange(1, _BANDS) / _BANDS), column)
    member, classes = np.unique(keys, axis=0, return_inverse=True)[1].ravel(), []
    for own in (member == m for m in range(member.max() + 1)):
        counts = np.zeros_like(data.counts)
        np.add.at(counts, (rows.period[own], rows.grade[own]), rows.counts[own])
        centre = np.average(values[own], axis=0, weights=sizes[own]).round(9)
        classes.append((fit.for_obligor(dict(zip(names, centre.tolist(), strict=True))), counts))
    return classes


def outcome_masks(k: int) -> dict[str, Array]:
    """The cells that make up each kind of outcome. Shape (grade, grade + 1)."""
    steps = np.arange(k + 1) - np.arange(k)[:, None]
    default = np.broadcast_to(np.arange(k + 1) == k, steps.shape)
    return {
        "defaults": default,
        "downgrades": steps > 0,
        "upgrades": steps < 0,
        "jumps": (np.abs(steps) > 1) & ~default,
    }
