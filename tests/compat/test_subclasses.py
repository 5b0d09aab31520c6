"""What the manuals of earlier releases offered for a family of one's own still works."""

import importlib
import runpy
from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.old_paths import NOW_IN
from tests.shared import FILES, quick_fit, small

POOLED = small()[0].without_periods()


@pytest.mark.parametrize("release", ["957f257", "5c3b71c"])
def test_a_released_program_runs_unchanged(release, tmp_path, monkeypatch):
    brt.init(tmp_path)
    monkeypatch.chdir(tmp_path)
    with collected():
        found = runpy.run_path(FILES / "released" / f"family_{release}.py")
    mean = found["curves"].query("measure == 'cumulative'")["mean"]
    np.testing.assert_allclose(mean, found["exact"], rtol=0.05)


def test_the_python_examples_of_both_manuals_run_unchanged(tmp_path, monkeypatch):
    """The two manuals had the same examples."""
    brt.init(tmp_path)
    monkeypatch.chdir(tmp_path)
    found = {}
    with collected():
        exec((FILES / "released" / "manual.txt").read_text(), found)
    assert (found["fit"].converged, found["loss"].fit.converged) == (True, True)
    np.testing.assert_array_equal(brt.load("fit.nc").matrices(), found["loss"].fit.matrices())


def test_every_module_of_both_releases_imports():
    paths = (FILES / "released" / "modules.txt").read_text().split()
    assert set(NOW_IN) <= set(paths)
    for path in paths:
        assert importlib.import_module(path).__name__ == path
    assert importlib.import_module("bayes_rt.families.merton").Merton is brt.Merton


def test_a_subclass_of_dirichlet_rows():
    from bayes_rt.families.dirichlet_rows import DirichletRows
    from bayes_rt.inference.random import dirichlet

    class Even(DirichletRows):
        family: ClassVar[str] = "even"

        def alpha(self, observed):
            return np.ones(observed.data.pooled.shape)

        def describe_prior(self):
            return "Even", False

        def draw_rows(self, alpha, chains, draws, tune, rng):
            return dirichlet(np.broadcast_to(alpha, (chains, draws, *alpha.shape)), rng)

        def remarks(self, draws, observed):
            return [*super().remarks(draws, observed), "It is only a challenger."]

    with pytest.warns(brt.BayesRtWarning, match="only a challenger"):
        fit = Even().fit(POOLED, seed=1)
    alpha = POOLED.pooled + 1
    np.testing.assert_allclose(fit.matrices().mean(0), alpha / alpha.sum(1)[:, None], atol=2e-3)
    assert fit.remarks == ("It is only a challenger.",)
    assert Even().prior_table(POOLED)["prior"].tolist() == ["Even"]


def test_a_subclass_of_whole_matrix():
    from bayes_rt.families.dirichlet_rows import WholeMatrix, sample_of

    class OnePD(WholeMatrix):
        family: ClassVar[str] = "one_pd"
        is_conjugate: ClassVar[bool] = True

        def drawn(self, observed, counts, shape, rng):
            k, pd = len(counts), rng.beta(1 + counts[:, -1].sum(), 20 + counts[:, :-1].sum(), shape)
            pd = pd[..., None, None]
            return sample_of(
                (1 - pd) * np.eye(k, k + 1) + pd * np.eye(k + 1)[k], observed.data.scale
            )

        def draw_prior(self, observed, size, rng):
            return self.drawn(observed, 0 * observed.data.pooled, (1, size), rng)

        def draw_posterior(self, observed, sampler, progress):
            shape, rng = (sampler.chains, sampler.draws), np.random.default_rng(sampler.seed)
            return self.drawn(observed, observed.data.pooled, shape, rng)

    exact = stats.beta(1 + POOLED.pooled[:, -1].sum(), 20 + POOLED.pooled[:, :-1].sum())
    pds = OnePD().fit(POOLED, seed=1).lifetime_pd(1).cumulative
    assert float(pds.mean()) == pytest.approx(exact.mean(), rel=0.01)


def test_a_subclass_of_a_built_in_statement():
    """Adding 1 to the shift in the likelihood is the same as a prior that lies 1 higher."""
    from bayes_rt.families.structural.model import Discrepancy

    class Moved(Discrepancy):
        def likelihood(self, p, d, xp):
            return super().likelihood({**p, "pd_shift": p["pd_shift"] + 1}, d, xp)

    class Own(brt.Structural):
        def statement(self, observed):
            return Moved(super().statement(observed).paper)

    own = quick_fit(Own(), POOLED)
    same = quick_fit(
        brt.Structural(priors={"pd_shift": brt.Prior("Normal", mu=1, sigma=0.5)}), POOLED
    )
    shifts = [fit.sample.flat["pd_shift"].mean() for fit in (own, same)]
    assert shifts[0] + 1 == pytest.approx(shifts[1], abs=0.05)
    assert isinstance(own.model, brt.Structural)
    assert own.to_arviz().log_likelihood["counts"].sizes["row"] == 4


def test_a_likelihood_that_would_be_ignored_is_refused():
    class Own(brt.Structural):
        def log_likelihood(self, p, d, xp):
            return 0

    with pytest.raises(brt.InputError, match="statement"):
        quick_fit(Own(), POOLED)
