"""What released versions wrote must still open, and programs written for them must still run.

All data are synthetic, and each result was written by the release that it is named for.

- files/format_1 is by 957f257, and files/format_2 by 5c3b71c. Each has every family's spec and
  fit, their PDs and ECLs in figures.csv, and a results folder.
- files/format_3 has the same specs, fits and figures, by 0.3.0; one with an LGD model; and two
  with segments.
- files/released has a program for each release; a results folder of 957f257 with weighted
  scenarios, whose fit is format_1/merton.nc; and a next month's tape with each release's ECLs.
"""

import itertools
import json
import shutil

import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.transitions.registry import FAMILIES
from tests.shared import FILES, MODELS

CLOSES = {  # the spec, its tape, its results and its fit
    "957f257": (
        "released/close_957f257.toml",
        "december_957f257.csv",
        "results_957f257",
        "format_1/merton.nc",
    ),
    "5c3b71c": ("format_2/close.toml", "loans.csv", "results", "format_2/ordinal.nc"),
}


@pytest.mark.parametrize(
    ("version", "family"), [*((1, name) for name in MODELS), *itertools.product((2, 3), FAMILIES)]
)
def test_a_saved_fit_gives_its_pds_and_ecl(version, family):
    folder = FILES / f"format_{version}"
    with collected():
        results = brt.run(folder / f"{family}.toml", fit=folder / f"{family}.nc")
        tables = results.tables
    assert version == 1 or results.fit.converged
    pds = tables["lifetime_pd"].query("measure == 'cumulative' and years in (1, 5)")
    found = pd.concat([pds, tables["ecl"].query("group == 'total'")])
    expected = pd.read_csv(folder / "figures.csv").query("family == @family")
    for column in ("mean", "lower", "upper"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-9)


def test_a_saved_lgd_model_gives_its_lgds_and_ecl():
    folder = FILES / "format_3"
    with collected():
        results = brt.run(folder / "lgd.toml", fit=folder / "lgd.nc")
        found = pd.concat([results.tables["lgd"], results.tables["ecl"]])
    expected = pd.read_csv(folder / "lgd_figures.csv")
    for column in ("mean", "lower", "upper"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-6)


@pytest.mark.parametrize("segments", ["partial", "separate"])
def test_a_saved_fit_gives_its_segments_pds(segments):
    folder = FILES / "format_3"
    with collected():
        found = brt.load(folder / f"segments_{segments}.nc").lifetime_pd(3).summary()
    found = found.query("measure == 'cumulative' and years == 3")
    expected = pd.read_csv(folder / "segments_figures.csv").query("segments == @segments")
    assert found["segment"].tolist() == expected["segment"].tolist()
    for column in ("mean", "lower", "upper"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-6)


@pytest.fixture
def files(tmp_path):
    for name in ("format_1", "format_2", "released"):
        shutil.copytree(FILES / name, tmp_path / name)
    shutil.copy(FILES / "format_1/merton.nc", tmp_path / "released/results_957f257/fit.nc")
    return tmp_path


def close(files, release, *edits, fit=None):
    """Today's code against a release's results folder. `edits` are replacements in its spec."""
    spec, _, results, saved = CLOSES[release]
    text = (files / spec).read_text() + f'previous = "{results}"\n'
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (files / spec).write_text(text)
    with collected():
        return brt.run(files / spec, fit=fit or files / saved, progress=False).movement


def effects(moved):
    steps = moved.steps().drop(["opening", "closing"])
    return steps[steps != 0].to_dict()


@pytest.mark.parametrize("release", CLOSES)
def test_an_unchanged_book_moves_only_by_method(files, release):
    moved = close(files, release)
    spec, _, results, _ = CLOSES[release]
    booked = pd.read_csv((files / spec).with_name(results) / "ecl_summary.csv")["mean"][0]
    assert effects(moved) == {"method": pytest.approx(moved.steps()["closing"] - booked)}
    assert f"0.1.0 ({release}) to {brt.__version__}" in " ".join(moved.notes)


@pytest.mark.parametrize("release", CLOSES)
def test_next_month_the_book_moves_as_the_earlier_release_had_it(files, release):
    tape = f'"{CLOSES[release][1]}"', f'"../released/january_{release}.csv"'
    moved = close(files, release, tape, ("2007-12-31", "2008-01-31"))
    loans = moved.loans.set_index("id")
    by_release = pd.read_csv(files / f"released/january_ecl_{release}.csv", index_col="id")["ecl"]
    by_method = loans["closing"] - by_release
    assert loans["rating_changes"]["L1"] > 0 and by_method.abs().max() > 100
    # Only the card that was about to expire cannot be told apart from the passing of time.
    joined = loans.filter(like="+ method").sum(axis=1)
    assert joined.index[joined != 0].tolist() == (["C1"] if release == "5c3b71c" else [])
    others = loans.index != "C1"
    assert loans["method"][others].tolist() == pytest.approx(by_method[others].tolist(), abs=1e-6)
    causes = loans.drop(columns=["earlier_stage", "stage", "closing"])
    assert causes.sum(axis=1).tolist() == pytest.approx(loans["closing"].tolist())


def test_terms_that_were_rounded_by_column_are_joined_with_time(files):
    tape = pd.read_csv(files / "format_2/loans.csv").assign(maturity=round(200 / 365, 4))
    tape.to_csv(files / "format_2/loans.csv", index=False)
    assert close(files, "5c3b71c").loans.set_index("id")["time_and_repayment + method"]["L1"] < 0


def test_a_changed_setting_keeps_its_own_cause_beside_the_method(files):
    moved = close(files, "5c3b71c", ("weight = 0.7", "weight = 0.5"), ("ht = 0.3", "ht = 0.5"))
    assert effects(moved).keys() == {"scenarios_and_weights", "method"}


def test_a_new_revision_of_the_model_is_a_method(files):
    refit = brt.load(files / "format_2/ordinal.nc")  # the same spec and seed, by 5c3b71c
    shutil.copy(files / "format_1/ordinal.nc", files / "released/results_957f257/fit.nc")
    moved = close(files, "957f257", ('"merton"', '"ordinal"'), fit=refit)
    assert effects(moved).keys() == {"method"} and "model_revision" in " ".join(moved.notes)


@pytest.mark.parametrize("release", CLOSES)
def test_the_start_and_the_extrapolation_are_methods(files, release):
    fit = brt.load(files / CLOSES[release][3]).with_projection("latest", "damped")
    tape = f'"{CLOSES[release][1]}"', f'"../released/january_{release}.csv"'
    loans = close(files, release, tape, ("2007-12-31", "2008-01-31"), fit=fit).loans.set_index("id")
    by_release = pd.read_csv(files / f"released/january_ecl_{release}.csv", index_col="id")["ecl"]
    restated = (loans["closing"] - loans["method"] - by_release).drop("C1", errors="ignore")
    assert restated.abs().max() < 1e-6 and not loans["cycle"].any()


def test_an_unchanged_book_that_is_fitted_again_moves_only_by_method(files):
    spec, _, results, _ = CLOSES["957f257"]
    (files / spec).write_text((files / spec).read_text() + f'previous = "{results}"\n')
    with collected():
        moved = brt.run(files / spec, progress=False).movement
    assert effects(moved).keys() == {"method"}
    assert all(name in " ".join(moved.notes) for name in ("model_revision", "extrapolation"))


def test_957f257_projected_a_year_that_was_over(files):
    record = files / "released/results_957f257/run.json"
    record.write_text(record.read_text().replace("2007-12-31", "2008-12-31"))
    tape = pd.read_csv(FILES / "format_1/loans.csv")
    tape.to_csv(files / "released/december_957f257.csv", index=False)
    moved = close(files, "957f257", ("2007-12-31", "2008-12-31"))
    # Terms are in years and stages given, so that release's ECL is the same on either date.
    scenarios = {"bad": ("format_1/bad.csv", 0.9), "good": ("format_2/good.csv", 0.1)}
    with collected():
        views = {n: brt.read_scenario(files / f, w) for n, (f, w) in scenarios.items()}
        replayed = brt.ecl(brt.load(files / "format_1/merton.nc"), brt.read_loans(tape), views)
    steps = moved.steps()
    assert steps["method"] == pytest.approx(steps["closing"] - replayed.total.mean())
    assert steps["method"] < 0 and steps["scenarios_and_weights"] == 0


def test_a_tape_that_is_now_read_differently_has_no_new_or_lost_loans(files):
    table = files / "format_2/results/ecl_loans.csv"
    table.write_text(table.read_text().replace("L2,", "From a hidden sheet,"))
    moved = close(files, "5c3b71c")
    assert effects(moved).keys() == {"method"}
    assert moved.steps().iloc[:-1].sum() == pytest.approx(moved.steps()["closing"])


@pytest.mark.parametrize("version", [1, 2])
def test_a_results_folder_opens_in_python(version):
    folder = FILES / f"format_{version}"
    with collected():
        today = brt.ecl(
            brt.load(folder / "results/fit.nc"), brt.read_loans(FILES / "format_1/loans.csv")
        )
        moved = brt.movement(folder / "results", today)
    assert json.loads((folder / "results/run.json").read_text())["versions"]["bayes_rt"] == "0.1.0"
    booked = pd.read_csv(folder / "results/ecl_summary.csv")["mean"][0]
    assert moved.steps()["opening"] == pytest.approx(booked)
