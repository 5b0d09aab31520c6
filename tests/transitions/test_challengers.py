import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import bayes_rt as brt
from bayes_rt.transitions.estimation import ordering
from benchmarks import common, synthetic
from tests.shared import assert_recovered, quick_fit


def estimate(counts, strict=False):
    return ordering.most_likely(np.array(counts), ordering.pairs(len(counts), strict))


def is_ordered(p):
    """Written from the rule, and not from `ordering.pairs`."""
    k, holds = p.shape[-2], np.ones(p.shape[:-2], dtype=bool)
    for i in range(k):
        for line in (p[..., i, :k], p[..., :, i]):
            holds &= (np.diff(line[..., : i + 1]) >= -1e-12).all(-1) & (
                np.diff(line[..., i:]) <= 1e-12
            ).all(-1)
    return holds & (np.diff(p[..., k]) >= -1e-12).all(-1)


def test_a_row_violation_pools_its_neighbours():
    counts = [[30, 20, 10, 40], [2, 50, 30, 400], [1, 2, 97, 900]]
    np.testing.assert_allclose(estimate(counts)[0], [0.3, 0.2, 0.1, 0.4], atol=0.12)
    counts = [[600, 100, 200, 10], [50, 500, 300, 50], [10, 50, 700, 240]]
    np.testing.assert_allclose(estimate(counts)[0], np.array([600, 150, 150, 10]) / 910, atol=1e-6)


def test_a_column_violation_pools_its_rows():
    counts, pooled = np.array([[80, 10, 10], [20, 170, 10]]), 20 / 300
    rest = counts[:, :2] / counts[:, :2].sum(1, keepdims=True) * (1 - pooled)
    np.testing.assert_allclose(
        estimate(counts), np.column_stack([rest, [pooled, pooled]]), atol=1e-6
    )


def test_default_joins_the_row_order_only_when_strict():
    counts = [[90, 2, 8], [10, 60, 30]]
    assert (estimate(counts)[0, 2], estimate(counts, strict=True)[0, 2]) == pytest.approx(
        (0.08, 0.05), abs=1e-6
    )


@pytest.mark.parametrize(("k", "seed"), [*((3 + seed % 5, seed) for seed in range(12)), (25, 0)])
def test_the_estimate_is_optimal(k, seed):
    """For a concave objective, KKT holds exactly when no feasible point lies uphill."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.gamma(0.4, 10, (k, k + 1)) + 20 * np.eye(k, k + 1)) * (
        rng.random((k, 1)) > 0.2
    )
    p, order, cells = estimate(counts), ordering.pairs(k, False), np.eye(counts.size)
    gradient = np.divide(counts, p, out=np.zeros_like(p), where=counts > 0).ravel()
    best = optimize.linprog(
        -gradient,
        cells[order[1]] - cells[order[0]],
        np.zeros(order.shape[1]),
        np.kron(np.eye(k), np.ones(k + 1)),
        np.ones(k),
    )
    assert -best.fun <= gradient @ p.ravel() * (1 + 1e-4)
    assert (p.ravel()[order[0]] >= p.ravel()[order[1]] - 1e-8).all()
    np.testing.assert_allclose(p.sum(1), 1, atol=1e-8)


def test_the_ordered_posterior_matches_rejection_sampling():
    counts, rng = np.array([[6, 1, 1, 1], [1, 5, 2, 0], [0, 2, 4, 2]]), np.random.default_rng(0)
    free = np.stack([rng.dirichlet(row + 0.25, 400_000) for row in counts], axis=1)
    draws = quick_fit(
        brt.Constrained(), brt.Transitions(brt.Scale(("A", "B", "C")), counts), draws=5000
    ).matrices()
    assert is_ordered(draws).all()
    np.testing.assert_allclose(
        np.quantile(draws, [0.1, 0.5, 0.9], axis=0),
        np.quantile(free[is_ordered(free)], [0.1, 0.5, 0.9], axis=0),
        atol=0.015,
    )


def test_the_ordered_posterior_converges_on_the_sp_counts():
    fit = brt.Constrained().fit(common.sp(), seed=1, progress=False)
    assert fit.converged and is_ordered(fit.matrices()).all()


@pytest.mark.parametrize("model", [brt.Constrained(), brt.Cohort(weight=1)])
def test_much_data_give_the_truth_and_the_ml_estimate(model):
    scale = synthetic.scale(4, 2e-3, 0.1)
    truth = synthetic.long_run(scale)
    fit = quick_fit(
        model, brt.Transitions(scale, np.random.default_rng(0).multinomial(100_000, truth))
    )
    assert_recovered(fit, {"matrix": truth})
    assert_recovered(fit, {"matrix": fit.mle.matrix}, within=0.3)


def test_the_cohort_posterior_is_conjugate_around_its_reference():
    reference = pd.DataFrame([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2]], ["A", "B"], ["A", "B", "D"])
    data = brt.Transitions(brt.Scale(("A", "B")), [[9, 1, 0], [0, 0, 0]])
    fit = quick_fit(brt.Cohort(reference=reference, weight=30), data, draws=20_000)
    np.testing.assert_allclose(
        fit.matrices().mean(0), [np.array([33, 5.5, 1.5]) / 40, [0.1, 0.7, 0.2]], atol=0.002
    )
    assert "no period shock" in fit.caveats[-1]
