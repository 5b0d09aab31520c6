"""The quick ways through a large book, each held to the plain one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.losses import loss_weights, realised
from bayes_rt.losses.later_losses import later_losses
from bayes_rt.projection import remembered
from tests.shared import FILES, flat_pds, loans, scenario, with_warnings

VIEWS = {"good": scenario([0.0], 0.7), "bad": scenario([1.5], 0.3)}


@pytest.fixture(scope="module")
def fit():
    return brt.load(FILES / "format_1/merton.nc")


def mixed(grades, n=200, **columns):
    rng = np.random.default_rng(0)
    return loans(
        n,
        grade=rng.choice(grades, n),
        ead=rng.uniform(1, 3, n),
        eir=rng.uniform(0, 0.1, n),
        maturity=pd.Timestamp("2007-12-31") + pd.to_timedelta(rng.integers(20, 4000, n), "D"),
        profile=rng.choice(["bullet", "linear", "annuity"], n),
        reporting_date="2007-12-31",
        **columns,
    )


def test_a_curve_is_its_months_one_by_one(fit):
    (part,) = brt.ecl(fit, mixed(fit.scale.grades), VIEWS).portfolio.parts()
    for survival in part.survival.values():
        plain = survival.pd_at(1, np.arange(survival.months + 1))
        np.testing.assert_allclose(survival.curve(1), plain, rtol=1e-13)


@pytest.mark.parametrize("step", ["month", "period"])
def test_a_few_components_hold_each_loans_later_loss(fit, step):
    book = mixed(fit.scale.grades, lgd_bad=0.6)
    portfolio = brt.ecl(fit, book, VIEWS, step=step).portfolio
    (part,) = portfolio.parts()
    grades = [np.flatnonzero(portfolio.grade == g) for g in (0, 2)]
    for at, later in zip(grades, later_losses(portfolio, part, grades), strict=True):
        assert len(later.scores) < 40
        for loan, found in zip(at, later.loadings @ later.scores, strict=True):
            (batch,), plain = portfolio.batches(np.array([loan])), 0
            for name, weight in portfolio.weights.items():
                pds = part.survival[name].pd_at(portfolio.grade[loan], batch.edges)
                losses = batch.weights()[0, :, None] * np.diff(pds, axis=0)
                plain += weight * portfolio.lgd[name][loan] * losses[batch.first_year :].sum(0)
            np.testing.assert_allclose(found, plain, rtol=1e-3, atol=1e-12)


def test_undiscounted_batches_are_the_first_months_of_the_whole_ones():
    book, everything = mixed(["A"], prepayment=0.1), np.arange(200)
    whole = loss_weights.batches(book, everything, 1, mid=False)
    for plain, cut in zip(whole, loss_weights.undiscounted(book, everything, 36), strict=True):
        plain = replace(plain, discount=np.ones_like(plain.discount))
        np.testing.assert_allclose(cut.weights(), plain.weights()[:, :36])
        np.testing.assert_allclose(cut.losses(), plain.losses()[:, :36])


def test_a_default_falls_in_the_month_in_which_its_pd_is_reached():
    rng = np.random.default_rng(0)
    curve = np.vstack([np.zeros(5), rng.random((32, 5)).cumsum(0) / 40])
    draw, chance = rng.integers(5, size=500), rng.random(500)
    plain = (curve[1:, draw] <= chance).sum(0)
    np.testing.assert_array_equal(realised._Timing(curve).months_survived(draw, chance), plain)


@pytest.mark.parametrize("step", ["month", "period"])
def test_loans_in_bulk_lose_what_they_do_one_by_one(step, monkeypatch):
    fit = flat_pds(*[[0.03, 0.3]] * 4000)
    book = mixed(["A", "B"], stage=[1, 2] * 100, borrower=np.arange(200))

    def losses(one_by_one):
        monkeypatch.setattr(realised, "SIMULATED", one_by_one)
        loss = brt.ecl(fit, book, step=step)
        expected = loss.draws.sel(scenario="ttc", group="total").mean("draw")
        found = loss.realised.sel(scenario="ttc")
        assert (abs(found.mean("draw") - expected) < 4 * found.std("draw") / 4000**0.5).all()
        return found.std("draw")

    np.testing.assert_allclose(losses(1), losses(200), rtol=0.06)


def test_remembered_matrices_change_nothing(fit, monkeypatch):
    def results():
        own = replace(fit, sample=replace(fit.sample))
        loss = with_warnings(brt.ecl, own, mixed(fit.scale.grades), VIEWS)[0]
        return loss.draws.values, own.lifetime_pd(12, VIEWS).cumulative.values

    with_memory = results()
    monkeypatch.setattr(remembered, "MOST_BYTES", 0)
    for ours, plain in zip(with_memory, results(), strict=True):
        np.testing.assert_array_equal(ours, plain)
