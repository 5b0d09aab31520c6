import os
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest

import bayes_rt as brt
from bayes_rt.data.bands import band
from bayes_rt.engine import cache
from bayes_rt.inference.convergence import Convergence
from tests.shared import FILES, fit_of, quick_fit, scenario, small

POOLED = small()[0].without_periods()


def test_the_same_seed_gives_the_same_numbers_on_any_number_of_cores():
    first, second, other = (
        quick_fit(brt.Structural(), POOLED, **options).matrices()
        for options in ({"cores": 1}, {"cores": 2}, {"seed": 2})
    )
    assert np.array_equal(first, second)
    assert not np.array_equal(first, other)


def test_a_failed_fit_says_so_everywhere():
    with pytest.warns(brt.ConvergenceWarning):
        fit = brt.Structural().fit(POOLED, seed=1, draws=20, tune=20, progress=False)
    with pytest.warns(brt.ConvergenceWarning):
        curves = fit.lifetime_pd()
    assert all("NOT CONVERGED" in text for text in (repr(fit), repr(curves), fit._repr_html_()))
    assert not curves.summary().attrs["converged"]


def test_each_convergence_test_can_fail():
    draws, none = np.random.default_rng(0).standard_normal((4, 1000)), np.zeros(1)
    assert Convergence.of({"x": draws}, none).ok
    assert "R-hat" in str(Convergence.of({"x": draws + np.arange(4)[:, None]}, none).problems)
    assert "ESS" in str(Convergence.of({"x": draws[:, :50]}, none).problems)
    assert not Convergence.of({"x": draws}, np.ones(1)).ok


def test_bands_are_equal_tailed_quantiles():
    draws = np.random.default_rng(0).random((101, 3))
    np.testing.assert_allclose(
        list(band(draws, 0.85).values())[1:], np.quantile(draws, [0.075, 0.5, 0.925], axis=0)
    )


def test_priors_can_be_listed_overridden_and_sampled():
    model = brt.Structural(priors={"a1": brt.Prior("Uniform", lower=0.5, upper=0.7)})
    table = model.prior_table(POOLED).set_index("parameter")
    assert (table.loc["a1", "source"], table.loc["df", "source"]) == ("user", "default")
    assert model.sample_prior(POOLED).sample.flat["a1"].mean() == pytest.approx(0.6, abs=0.01)
    with pytest.raises(brt.InputError, match="Did you mean 'pd_shift'"):
        brt.Structural(priors={"pd_shfit": brt.Prior("Normal")})
    with pytest.raises(brt.InputError, match="not a distribution"):
        brt.Prior("Normal", sigma=-1)


def test_idata_is_for_arviz():
    import arviz_stats

    fit = fit_of("merton")
    table = arviz_stats.summary(fit.idata, var_names=["lambda"], round_to=6)
    assert float(table["mean"].iloc[0]) == pytest.approx(fit.sample.flat["lambda"].mean(), abs=1e-3)


def test_a_fit_saved_in_format_1_opens_whole():
    fit = brt.load(FILES / "fit_format_1.nc")
    assert fit.model == brt.Merton(revision=1)
    assert np.array_equal(fit.data.moves, small()[0].moves)
    curves = fit.lifetime_pd(5, {"bad": scenario([1.5, 1.0])}).cumulative.mean("draw")
    np.testing.assert_allclose(
        curves.isel(years=-1), np.loadtxt(FILES / "fit_format_1_pds.txt"), rtol=1e-9
    )


@pytest.mark.parametrize("harm", ["cut", "edited", "newer", "other"])
def test_a_damaged_or_newer_fit_is_refused(harm, tmp_path):
    path = shutil.copy(FILES / "fit_format_1.nc", tmp_path / "fit.nc")
    if harm in ("cut", "other"):
        path.write_bytes(path.read_bytes()[:5000] if harm == "cut" else b"hello")
    else:
        with h5py.File(path, "r+") as file:
            file["posterior/lambda"][0, 0] += 0.1
            file.attrs["format_version"] = 99 if harm == "newer" else 1
    with pytest.raises(brt.InputError, match="Upgrade" if harm == "newer" else "damaged"):
        brt.load(path)


@pytest.mark.parametrize("harm", ["none", "damaged", "swapped", "unwritable"])
def test_a_bad_cache_entry_is_made_again(harm, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_RT_CACHE", str(tmp_path / "cache"))
    if harm == "unwritable":
        (tmp_path / "cache").write_text("a file where the folder should be")
    made = []
    for _ in range(2):
        monkeypatch.setattr(cache, "_memory", {})
        assert [cache._entry(key, lambda key=key: made.append(key) or key) for key in "ab"] == [
            "a",
            "b",
        ]
        entries = list(tmp_path.glob("cache/*.entry"))
        contents = [path.read_bytes() for path in entries]
        for path, own, other in zip(entries, contents, contents[::-1], strict=True):
            path.write_bytes({"damaged": own[:-2] + b'x"', "swapped": other}.get(harm, own))
    assert len(made) == (2 if harm == "none" else 4)


def test_a_warm_fit_needs_no_pymc_and_gives_the_same_numbers():
    expected = quick_fit(brt.Structural(), POOLED).matrices().sum(0)[0, 0]
    script = (
        "import sys, bayes_rt as brt; from tests.shared import quick_fit, small;"
        "fit = quick_fit(brt.Structural(), small()[0].without_periods());"
        "print('pymc' in sys.modules, fit.matrices().sum(0)[0, 0])"
    )
    result = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        cwd=FILES.parents[1],
        env=os.environ,
    )
    assert result.stdout.split() == ["False", str(expected)], result.stderr
