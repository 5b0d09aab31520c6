"""The ordinal model's maximum-likelihood estimate: Yang, sections 4 and 5.1.2."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.rows import Rows
from bayes_rt.errors import listing
from bayes_rt.transitions.estimation import standard_errors
from bayes_rt.transitions.estimation.notes import empty_row_notes
from bayes_rt.transitions.estimation.search import MAX_SENSITIVITY, best_sensitivities
from bayes_rt.transitions.estimation.standard_errors import Named
from bayes_rt.transitions.ordinal.data import OrdinalData
from bayes_rt.transitions.ordinal.equations import KINDS, MONOTONE, Terms
from bayes_rt.transitions.specification import Estimate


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
        stop, go = (self.terms.log_cdf(x) for x in (eta, -eta))
        return self.stops * stop + self.passes * go

    def information(self, eta: Array) -> Array:
        """Fisher's, on each eta."""
        stop, go = (
            (self.terms.log_cdf(x + 1e-5) - self.terms.log_cdf(x - 1e-5)) / 2e-5
            for x in (eta, -eta)
        )
        return (self.stops + self.passes) * stop * go

    def where(self, keep: Array) -> _Binomials:
        return replace(self, **{n: a[keep] for n, a in vars(self).items() if n != "terms"})


def estimate(model: OrdinalData) -> Estimate:
    observed, obligor_drivers = model.observed, model.obligor_drivers
    data, k = observed.data, len(observed.data.scale)
    terms, rows = model.terms, Rows.of(data, obligor_drivers)
    groups, term_group = terms.groups(k)
    term_group = term_group.ravel()
    pooled = np.zeros((k, k + 1))
    np.add.at(pooled, rows.grade, rows.counts)
    matrix, notes = shares(pooled), list(empty_row_notes(data))
    c = terms.intercepts(np.nan_to_num(matrix)).ravel()
    if none := [data.scale.grades[i] for i in np.flatnonzero(matrix[:, -1] == 0)]:
        notes.append(
            f"No estimate of the default term exists for {listing(none)}: the data hold no "
            "default there."
        )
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
    by_kind = [np.flatnonzero(groups[:, 0] == u)[::way] for u, way in enumerate(MONOTONE)]
    rising, unsigned = by_kind if model.monotone else [], np.full(x.shape[1] - m, np.inf)
    least, most = standard_errors.weight_bounds(observed)
    bounds = np.r_[least, -unsigned], np.r_[most, unsigned]
    peak, covariance = _joint(first, sign * x, c, len(groups), rising, bounds)
    r, weights = np.split(peak, [len(groups)])
    exists = np.isin(np.arange(len(groups)), first.group)
    exists &= r * np.linalg.norm(weights) < 2 * MAX_SENSITIVITY
    if m and not (observed.drivers @ weights[:m]).std() > 1e-9:
        weights, m = weights[m:], 0
    if not exists.any() or not len(weights):
        why = "too few moves" + ", or none with the expected signs" * bool(observed.signs.any())
        return Estimate({}, matrix, (*notes, f"No estimate of the sensitivities exists: {why}."))
    # With a shock, the posterior's sensitivity is to more than the index.
    name = "index_sensitivity" if model.cycle.noise else "outcome_sensitivity"
    own, responds = np.arange(len(groups)) * model.by_outcome, exists & (r > 0)

    def report(at: Array) -> Named:
        r, weights = np.split(at, [len(groups)])
        found = {}
        if m:
            found = standard_errors.index_weights(weights[:m], observed)
            found[name] = np.where(exists, r * (observed.drivers @ weights[:m]).std(), np.nan)[own]
        if obligor_drivers and responds.any():  # at the typical sensitivity, as in the posterior
            found["obligor_effect"] = weights[len(observed.names) :] * np.exp(
                np.log(r[responds]).mean()
            )
        return found

    found, errors = report(peak), standard_errors.by_delta_method(report, peak, covariance)
    if two_step:
        score = sign * (x @ found["index_weight"])[all_terms.row]

        def by_group(trial: Array) -> Array:
            slope = trial[all_terms.group]
            eta = c[all_terms.term] * terms.stretch(slope) + slope * score
            return np.bincount(all_terms.group, all_terms.logs(eta), len(groups))

        r = best_sensitivities(by_group, len(groups), rising)
        found[name], errors[name] = r[own], standard_errors.of_sensitivities(by_group, r)[own]
    if m:
        lacking = groups[np.isnan(found[name])]
        if missing := [f"{KINDS[u]} in {data.scale.grades[i]}" for u, i in lacking]:
            notes.append(f"No sensitivity can be estimated for {listing(missing)}: too few moves.")
        notes += standard_errors.notes_on(weights[:m], observed)
    if model.cycle.separate_default_factor and "obligor_effect" in found:
        notes.append(
            "The maximum-likelihood obligor_effect applies to all outcomes, whereas the "
            "posterior's applies to default alone."
        )
    return Estimate(found, matrix, tuple(notes), errors)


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


def _joint(
    b: _Binomials,
    x: Array,
    start: Array,
    groups: int,
    rising: list[Array],
    weight_bounds: tuple[Array, Array],
) -> tuple[Array, Array]:
    """Equation 3.2's sensitivities and weights in one vector, and its covariance.

    The search starts from one common sensitivity. Along each list in `rising`, it moves the steps
    from one sensitivity to the next, so that their order is a bound.
    """
    ends, ladder = np.cumsum([len(start), groups]), np.eye(groups)
    for chain in rising:
        seen = chain[np.isin(chain, b.group)]
        ladder[np.ix_(seen, seen)] = np.tri(len(seen))
    # Units in which the likelihood curves about equally.
    rough = b.stops * b.passes / (b.stops + b.passes) + 1e-3
    by = [np.bincount(b.term, rough, len(start)), np.bincount(b.group, rough, groups) @ ladder]
    unit = 1 / np.sqrt(np.r_[*by, np.full(x.shape[1], 0.05 * rough.sum())] + 1)

    def parts(scaled: Array) -> tuple[Array, Array, Array]:
        """Each summand's eta, score and sensitivity."""
        intercept, steps, weights = np.split(scaled * unit, ends)
        score, r = (x @ weights)[b.row], (ladder @ steps)[b.group]
        return intercept[b.term] + r * score, score, r

    def cost(scaled: Array) -> tuple[float, Array]:
        eta, score, r = parts(scaled)
        slope = (b.logs(eta + 1e-5) - b.logs(eta - 1e-5)) / 2e-5
        gradient = np.r_[
            np.bincount(b.term, slope, len(start)),
            np.bincount(b.group, slope * score, groups) @ ladder,
            x.T @ np.bincount(b.row, slope * r, len(x)),
        ]
        return -b.logs(eta).sum(), -gradient * unit

    def search(first: Array, least: Array, most: Array) -> tuple[Array, Array]:
        """The peak, and which of its elements no bound holds."""
        free = np.full(len(start), np.inf)
        low = np.r_[-free, least, weight_bounds[0]] / unit
        high = np.r_[free, most, weight_bounds[1]] / unit
        options, bounds = {"ftol": 1e-14, "maxiter": 2000}, scipy.optimize.Bounds(low, high)
        peak = scipy.optimize.minimize(
            cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        return peak, (low < peak) & (peak < high)

    alike = np.linalg.solve(ladder, np.full(groups, 0.2))
    common, _ = search(np.r_[start, alike, np.zeros(x.shape[1])] / unit, alike, alike)
    peak, free = search(common, np.zeros(groups), np.full(groups, np.inf))

    (eta, score, r), each = parts(peak), np.arange(len(b.row))
    by_term = scipy.sparse.csr_array((np.ones(len(each)), (each, b.term)), (len(each), len(start)))
    by_group = scipy.sparse.csr_array((score, (each, b.group)), (len(each), groups))
    slopes = scipy.sparse.hstack([by_term, by_group, scipy.sparse.csr_array(r[:, None] * x[b.row])])
    from_steps = scipy.linalg.block_diag(np.eye(len(start)), ladder, np.eye(x.shape[1]))
    information = (slopes.T @ scipy.sparse.diags_array(b.information(eta)) @ slopes).toarray()
    covariance = standard_errors.covariance(from_steps.T @ information @ from_steps, free)
    kept = from_steps[len(start) :]
    return kept @ (peak * unit), kept @ covariance @ kept.T
