"""The ordinal model's maximum-likelihood estimate: Yang, sections 4 and 5.1.2."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Observed
from bayes_rt.data.rows import Rows
from bayes_rt.engine.backend import NUMPY
from bayes_rt.errors import listing
from bayes_rt.families.dirichlet_rows import empty_row_notes
from bayes_rt.families.ordinal.model import KINDS, Ordinal, Terms
from bayes_rt.families.search import MAX_SENSITIVITY, best_sensitivities
from bayes_rt.inference.model import Estimate


@dataclass(frozen=True)
class _Binomials:
    """The summands of equation 3.7b, for the terms that see both a stop and a pass."""

    row: Array
    term: Array
    group: Array
    stops: Array
    passes: Array
    terms: Terms

    def logs(self, eta: Array) -> Array:
        stop, go = (self.terms.log_cdf(x, NUMPY) for x in (eta, -eta))
        return self.stops * stop + self.passes * go

    def where(self, keep: Array) -> _Binomials:
        return replace(self, **{n: a[keep] for n, a in vars(self).items() if n != "terms"})


def estimate(model: Ordinal, observed: Observed, obligor_drivers: tuple[str, ...]) -> Estimate:
    data, k = observed.data, len(observed.data.scale)
    terms, rows = model.terms, Rows.of(data, obligor_drivers)
    groups, term_group = terms.groups(k)
    term_group = term_group.ravel()
    pooled = np.zeros((k, k + 1))
    np.add.at(pooled, rows.grade, rows.counts)
    matrix, notes = shares(pooled), list(empty_row_notes(data))
    c = terms.intercepts(np.nan_to_num(matrix), NUMPY).ravel()
    if none := [data.scale.grades[i] for i in np.flatnonzero(matrix[:, -1] == 0)]:
        notes.append(f"No estimate of the default term exists for {listing(none)}: no default.")
    matrix[matrix[:, -1] == 0, -1] = np.nan
    x = np.hstack([observed.drivers[rows.period], rows.drivers])
    all_terms = _binomials(
        terms, rows, term_group if model.by_outcome else np.zeros_like(term_group)
    )
    if not x.size or not all_terms.row.size:
        notes.append("The paper's sensitivities need drivers and moves, so they have no estimate.")
        return Estimate({}, matrix, tuple(notes))

    # Long-run form: the index from defaults, then each r. Otherwise all at once (section 4.1).
    sign, m = terms.sign, len(observed.names)
    two_step = terms.long_run and not obligor_drivers
    defaults = all_terms.where(groups[term_group[all_terms.term], 0] == 0)
    first = defaults if two_step and defaults.row.size else all_terms
    r, weights = _joint(first, sign * x, c, len(groups))
    spread = (observed.drivers @ weights[:m]).std() if m else 1.0
    if not spread > 1e-9 or not np.isfinite(r).any():
        return Estimate(
            {}, matrix, (*notes, "No estimate of the sensitivities exists: too few moves.")
        )
    r, weights = r * spread, weights / spread
    if two_step:
        score = sign * (x @ weights)[all_terms.row]

        def by_group(trial: Array) -> Array:
            slope = trial[all_terms.group]
            eta = c[all_terms.term] * terms.stretch(slope, NUMPY) + slope * score
            return np.bincount(all_terms.group, all_terms.logs(eta), len(groups))

        r = best_sensitivities(by_group, len(groups))
    r = r if model.by_outcome else np.full(len(groups), r[0])
    found: dict[str, float | Array] = {}
    if m:  # with a shock, the posterior's sensitivity is to more than the index
        name = "index_sensitivity" if model.cycle.noise else "outcome_sensitivity"
        found = {"index_weight": weights[:m], name: r}
        if missing := [f"{KINDS[u]} in {data.scale.grades[i]}" for u, i in groups[np.isnan(r)]]:
            notes.append(f"No sensitivity can be estimated for {listing(missing)}: too few moves.")
    if obligor_drivers and (r > 0).any():  # at the typical sensitivity, as in the posterior
        found["obligor_effect"] = weights[m:] * np.exp(np.log(r[r > 0]).mean())
    return Estimate(found, matrix, tuple(notes))


def _binomials(terms: Terms, rows: Rows, term_group: Array) -> _Binomials:
    counts = terms.in_turn(rows.counts)
    k = counts.shape[1] - 1
    passes = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1][:, 1:]  # equation 3.5b
    row, u = np.nonzero(counts[:, :-1] + passes)
    term = rows.grade[row] * k + u
    found = _Binomials(row, term, term_group[term], counts[row, u], passes[row, u], terms)
    both = (np.bincount(term, found.stops, k * k) > 0) & (
        np.bincount(term, found.passes, k * k) > 0
    )
    return found.where(both[term])


def _joint(b: _Binomials, x: Array, start: Array, groups: int) -> tuple[Array, Array]:
    """Equation 3.2's sensitivities and unit weights, starting from one common sensitivity."""
    ends = np.cumsum([len(start), groups])
    # Units in which the likelihood curves about equally.
    information = b.stops * b.passes / (b.stops + b.passes) + 1e-3
    by = [np.bincount(b.term, information, len(start)), np.bincount(b.group, information, groups)]
    unit = 1 / np.sqrt(np.r_[*by, np.full(x.shape[1], 0.05 * information.sum())] + 1)

    def cost(scaled: Array) -> tuple[float, Array]:
        intercept, r, weights = np.split(scaled * unit, ends)
        score = (x @ weights)[b.row]
        eta = intercept[b.term] + r[b.group] * score
        slope = (b.logs(eta + 1e-5) - b.logs(eta - 1e-5)) / 2e-5
        gradient = np.r_[
            np.bincount(b.term, slope, len(start)),
            np.bincount(b.group, slope * score, groups),
            x.T @ np.bincount(b.row, slope * r[b.group], len(x)),
        ]
        return -b.logs(eta).sum(), -gradient * unit

    def search(first: Array, least: float, most: float) -> optimize.OptimizeResult:
        free = np.full(len(start), np.inf), np.full(x.shape[1], np.inf)
        low = np.r_[-free[0], np.full(groups, least), -free[1]] / unit
        high = np.r_[free[0], np.full(groups, most), free[1]] / unit
        options = {"ftol": 1e-14, "maxiter": 2000}
        bounds = optimize.Bounds(low, high)
        return optimize.minimize(
            cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )

    common = search(np.r_[start, np.full(groups, 0.2), np.zeros(x.shape[1])] / unit, 0.2, 0.2)
    _, r, weights = np.split(search(common.x, 0, np.inf).x * unit, ends)
    length = max(float(np.linalg.norm(weights)), 1e-300)  # constraint 3.3a
    exists = (np.bincount(b.group, minlength=groups) > 0) & (r * length < 2 * MAX_SENSITIVITY)
    return np.where(exists, r * length, np.nan), weights / length
