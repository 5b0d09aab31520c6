"""Specs with an LGD model, over two month ends."""

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import common
from tests.shared import spec_in

LGD = '\n[sampler]\nseed = 1\n[lgd]\nworkouts = "workouts.csv"\n'


def spec(folder, name="spec.toml", more="", ecl=""):
    path = spec_in(folder, f'family = "cohort"{LGD}{more}', name)
    text = (
        path.read_text().replace("synthetic_loans", "secured").replace("[ecl]\n", f"[ecl]\n{ecl}\n")
    )
    path.write_text(text)
    for file, copy in (("synthetic_secured_loans", "secured"), ("synthetic_workouts", "workouts")):
        if not (folder / f"{copy}.csv").exists():
            (folder / f"{copy}.csv").write_bytes((common.DATA / f"{file}.csv").read_bytes())
    return path


def run(*arguments, **options):
    with collected():
        return brt.run(*arguments, progress=False, **options)


@pytest.fixture(scope="module")
def december(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lgd")
    return folder, run(spec(folder), folder / "december")


def test_a_run_shows_the_lgds_and_their_share_of_the_band(december):
    folder, results = december
    table = pd.read_csv(folder / "december" / "lgd.csv")
    pd.testing.assert_frame_equal(table, results.fit.lgd.summary())
    figures = results.tables["ecl_summary"].set_index("figure")["mean"]
    assert figures["band_share_pd"] + figures["band_share_lgd"] == pytest.approx(1)
    stage_3 = results.tables["ecl"].query("group == 'stage=3' and measure == 'staged'").iloc[0]
    assert stage_3["upper"] > 1.2 * stage_3["lower"]
    page = (folder / "december" / "report.html").read_text(encoding="utf-8")
    assert f"{figures['band_share_lgd']:.0%} from the LGDs" in page
    assert "are taken as exact" not in page


def test_a_saved_fit_gives_the_same_ecl_and_new_collateral_shows_under_lgds(december):
    folder, first = december
    saved, again = (
        folder / "december" / "fit.nc",
        spec(folder, "again.toml", ecl='previous = "december"'),
    )
    same = run(again, fit=saved)
    np.testing.assert_array_equal(same.ecl.total, first.ecl.total)
    assert np.abs(same.movement.causes["ecl"]).max() < 1e-3

    tape = pd.read_csv(folder / "secured.csv")
    tape.assign(collateral=tape["collateral"] * 0.9).to_csv(folder / "fallen.csv", index=False)
    again.write_text(again.read_text().replace("secured", "fallen"))
    steps = run(again, fit=saved).movement.steps()
    assert steps["lgds"] == pytest.approx(steps["closing"] - steps["opening"], rel=0.01)
    assert steps["lgds"] > 0


def test_a_saved_fit_is_held_to_its_priors_and_its_workouts(december):
    folder, saved = december[0], december[0] / "december" / "fit.nc"
    prior = '[lgd.priors]\nloss_mean = { distribution = "Normal", mu = 0, sigma = 0.1 }'
    with pytest.raises(brt.InputError, match="the LGD model's priors"):
        run(spec(folder, "prior.toml", prior), fit=saved)
    pd.read_csv(folder / "workouts.csv")[1:].to_csv(folder / "fewer.csv", index=False)
    fewer = spec(folder, "fewer.toml")
    fewer.write_text(fewer.read_text().replace("workouts.csv", "fewer.csv"))
    assert "The workouts have changed" in " ".join(run(fewer, fit=saved).warnings)


def test_a_tape_with_lgds_of_its_own_must_say_what_becomes_of_them(tmp_path):
    with pytest.raises(brt.InputError, match='tape = "replace"'):
        brt.check_inputs(spec(tmp_path, ecl="lgd = 0.4"))
    with pytest.raises(brt.InputError, match="Remove downturn"):
        brt.check_inputs(spec(tmp_path, more='downturn = "frye-jacobs"'))
