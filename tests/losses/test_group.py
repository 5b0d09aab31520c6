"""A group's bands on hand-made draws, against simulations that use none of the package's code."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import bayes_rt as brt
from bayes_rt.data.observed import Observed
from bayes_rt.data.sample import Sample
from bayes_rt.losses.group import Contribution, Dependence, GroupLoss
from tests.shared import flat_pds, loans

YEARS = np.arange(2000, 2004)
LEVELS = [0.05, 0.5, 0.95]


def vasicek(pds, r, shocks=None, period="year"):
    """A one-factor fit in which nobody migrates. `pds` has each draw's PD over one period."""
    labels = [f"{y}{q}" for y in YEARS for q in ([""] if period == "year" else ["Q1", "Q2"])]
    scale, size = brt.Scale(("A", "B")), len(pds)
    counts = np.tile([[90, 5, 5], [5, 90, 5]], (len(labels), 1, 1))
    base = flat_pds([0.1, 0.1])
    values = {
        "matrix": np.stack([np.c_[1 - pds, 0 * pds, pds], np.c_[0 * pds, 1 - pds, pds]], axis=1),
        "grade_sensitivity": np.full((size, 2), r),
        "shock": np.zeros((size, len(labels))) if shocks is None else shocks,
    }
    return replace(
        base,
        model=brt.Merton(),
        observed=Observed(brt.Transitions(scale, counts, tuple(labels), period)),
        sample=Sample({name: v[None] for name, v in values.items()}, dict.fromkeys(values, ()), {}),
        start="average",
    )


def group_of(correlation, size=8000, **losses):
    dependence, each = Dependence(1, size, correlation, YEARS), {}
    for name, loss in losses.items():
        figures = loss.committee().set_index("figure")["mean"].to_dict()
        each[name] = Contribution.of(name, loss, figures, dependence)
    return GroupLoss(each, dependence)


def book(size, **columns):
    return loans(size, ead=1.0, lgd=1.0, stage=1, **columns)


def assert_same_quantiles(found, truth):
    """Each of our quantiles has its level in the long simulation, within four standard errors."""
    for level in LEVELS:
        end, error = np.quantile(found, level), np.sqrt(level * (1 - level) / len(found))
        assert (truth < end - 1e-9).mean() - 4 * error < level
        assert level < (truth <= end + 1e-9).mean() + 4 * error


@pytest.fixture(scope="module")
def yearly_and_quarterly():
    yearly = brt.ecl(vasicek(np.full(500, 0.05), 0.4), book(200))
    quarterly = brt.ecl(vasicek(np.full(700, 0.02), 0.6, period="quarter"), book(150))
    return group_of(0.5, yearly=yearly, quarterly=quarterly)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_realised_loss_is_that_of_a_brute_force_simulation(yearly_and_quarterly, correlation):
    rng, size = np.random.default_rng(0), 200_000
    economy = rng.normal(size=(size, 4))  # by quarter

    def pd_given(common, pd, r):
        z = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * rng.normal(size=common.shape)
        return special.ndtr(special.ndtri(pd) * np.sqrt(1 + r**2) + r * z)

    yearly = rng.binomial(200, pd_given(economy.sum(1) / 2, 0.05, 0.4))
    quarterly = rng.binomial(150, 1 - (1 - pd_given(economy, 0.02, 0.6)).prod(1))
    total, found = yearly + quarterly, yearly_and_quarterly
    each = found.by_portfolio("realised_loss_12m", correlation)
    assert_same_quantiles(each.sum(0), total)
    truth = np.corrcoef(yearly, quarterly)[0, 1]
    assert np.corrcoef(each)[0, 1] == pytest.approx(truth, abs=0.04)
    if correlation == 0.5:
        tail = total >= np.quantile(total, 0.95)
        shares = found.shares().query("figure == 'realised_loss_12m'")["share_of_tail"]
        assert shares.iloc[0] == pytest.approx(yearly[tail].sum() / total[tail].sum(), abs=0.02)
        assert shares.sum() == pytest.approx(1)


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_fits_that_saw_the_same_years_err_together(correlation):
    """Each PD's error is half from the level of its shocks, and half its own."""
    rng = np.random.default_rng(1)

    def pd_given(level):
        return special.ndtr(-2 + 0.15 * level + 0.15 * rng.normal(size=len(level)))

    def valued(draws):
        shocks = rng.normal(size=(draws, 4))
        return brt.ecl(vasicek(pd_given(-shocks.sum(1) / 2), 0.2, shocks), book(1))

    group = group_of(correlation, a=valued(8000), b=valued(3000))
    levels = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 200_000)
    truth = [pd_given(level) for level in levels.T]
    assert_same_quantiles(group.total, sum(truth))
    found = np.corrcoef(group.by_portfolio("ecl"))[0, 1]
    assert found == pytest.approx(np.corrcoef(truth)[0, 1], abs=0.04)


def test_twins_with_one_seed_have_their_own_luck():
    loss = brt.ecl(flat_pds([0.1, 0.1]), book(50), seed=1)
    group = group_of(1, a=loss, b=loss)
    truth = np.random.default_rng(2).binomial(100, 0.1, 200_000)
    assert_same_quantiles(group.draws_of("realised_loss_12m"), truth)
    assert abs(np.corrcoef(group.by_portfolio("realised_loss_12m"))[0, 1]) < 0.04
    assert group.spread() == pytest.approx({"parameters": 0, "scenarios": 0, "chance": 1})


def test_all_meet_one_scenario_however_their_specs_list_them():
    fit = vasicek(np.full(500, 0.05), 0.3)
    dependence = Dependence(1, 4000, 0, YEARS)
    first, second = ({"mild": 0.7, "severe": 0.3}, {"severe": 0.3, "mild": 0.7})
    met = dependence.scenarios(first)
    assert [len(at) for at in met.values()] == [2800, 1200]
    assert (dependence.scenarios(second)["severe"] == met["severe"]).all()
    # A loan in default loses its scenario's LGD for certain, which shows the scenario of each draw.
    portfolio = brt.ecl(fit, loans(1, ead=1.0, stage=3)).portfolio
    portfolio.weights, portfolio.lgd = second, {"mild": np.r_[0.2], "severe": np.r_[0.9]}
    portfolio.paths = dict.fromkeys(second, portfolio.paths["ttc"])
    lost = dependence.realised("a", portfolio, np.zeros(4000, dtype=int), 0)[0]
    assert set(lost[met["mild"]]) == {0.2} and set(lost[met["severe"]]) == {0.9}


def test_means_add_up_whatever_the_draws_stages_and_starts():
    rng = np.random.default_rng(3)
    from_today = replace(vasicek(rng.uniform(0, 0.1, 700), 0.3), start="latest")
    losses = {
        "a": brt.ecl(from_today, loans(2, stage=[1, 3], maturity=3)),
        "b": brt.ecl(flat_pds(*rng.uniform(0, 0.1, (3, 2))), loans(2, stage=[2, 1], maturity=2)),
    }
    group = group_of(0.5, 4000, **losses)
    means = group.summary().set_index(["scenario", "measure", "group"])["mean"]
    a, b = (loss.draws.mean("draw").to_series() for loss in losses.values())
    assert group.headline == "pit"
    for (scenario, measure, name), mean in means.items():
        own = a.get((scenario, measure, name), 0) + b.get(("ttc", measure, name), 0)
        alone = {
            "portfolio=a": a[scenario, measure, "total"],
            "portfolio=b": b["ttc", measure, "total"],
        }
        assert mean == pytest.approx(alone.get(name, own), rel=1e-12)
    assert len(means) == 2 * 3 * 6


def test_a_loss_that_was_priced_in_is_not_realised_again():
    bought = loans(1, ead=100.0, lgd=0.5, stage=3, poci=1, ecl_at_purchase=30.0)
    group = group_of(0, 4000, a=brt.ecl(flat_pds([0.1, 0.1]), bought))
    assert set(group.total) == set(group.draws_of("realised_loss_staged")) == {20}
