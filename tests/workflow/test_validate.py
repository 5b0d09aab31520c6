"""`bayes-rt validate`, from files to files."""

import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.review import lgd_checks, supervisory, validation
from bayes_rt.validation import years
from benchmarks import common, histories
from tests.shared import FILES, quick_fit, with_warnings

SCALE = pd.DataFrame({"grade": ["A", "B"], "pd": [0.009, 0.05]})


def spec_of(folder, more="", scale=SCALE, **data):
    """`more` continues the table [data], which names each of the frames."""
    for name, frame in {"scale": scale, **data}.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    keys = "".join(f'{name} = "{name}.csv"\n' for name in ("scale", *data) if name != "workouts")
    (folder / "spec.toml").write_text(f"[data]\n{keys}{more}\n")
    return folder / "spec.toml"


def defaults(by_year, **columns):
    rows = [(y, g, 1000, d) for y, two in by_year.items() for g, d in zip("AB", two, strict=True)]
    return pd.DataFrame(rows, columns=["period", "grade", "obligors", "defaults"]).assign(**columns)


def rows_of(result):
    return result.table.set_index(["test", "subject"])


@pytest.mark.parametrize("withdrawn", ["exclude", "stay"])
def test_the_ecbs_figures_for_2020(tmp_path, withdrawn):
    scale, counts = (pd.read_csv(common.DATA / f"sp_{name}.csv") for name in ("scale", "counts"))
    more = f'withdrawn = "{withdrawn}"\n[validation]\nperiod = 2020\ninitial = 2010'
    result = brt.validate(spec_of(tmp_path, more, scale, counts=counts))
    rows, years = rows_of(result), result.tables["validation_years_summary"].set_index("period")
    statistic, p = rows["statistic"], rows["p_value"]
    ours = {
        "jeffreys_p": lambda grade: p["jeffreys", grade],
        "auc": lambda year: years.loc[year, "auc"],
        "auc_test_S": lambda _: statistic["auc_change", "portfolio"],
        "auc_test_p": lambda _: p["auc_change", "portfolio"],
        "auc_variance": lambda y: (years.loc[y, "auc_less_initial"] / ours["auc_test_S"](y)) ** 2,
        "mwb": lambda side: statistic["bandwidth", "downgrades" if side == "upper" else "upgrades"],
        "z": lambda move: statistic["migration_z", move.replace(">", " to ")],
        "cv": lambda year: np.sqrt(7 ** years.loc[year, "herfindahl"] - 1),
        "herfindahl": lambda _: statistic["herfindahl", "portfolio"],
        "herfindahl_p": lambda _: p["herfindahl", "portfolio"],
    }
    for name, item, value in pd.read_csv(FILES / "reference" / "ecb_tests_2020.csv").to_numpy():
        assert ours[name](item) == pytest.approx(value, rel=1e-8, nan_ok=True), (name, item)
    assert list(rows.loc["jeffreys", "status"]) == [*["green"] * 6, "red", "red"]
    assert ((rows["status"] == "not tested") == (rows["reason"] != "")).all()
    assert result.verdict.startswith("Red for 2020. The PD was too low for CCC")


def test_the_command_writes_its_files_and_imports_no_sampler(tmp_path):
    spec, out = spec_of(tmp_path, defaults=defaults({2023: (9, 40), 2024: (8, 90)})), tmp_path / "o"
    command = [sys.executable, "-X", "importtime", "-m", "bayes_rt", "validate", spec, "--out", out]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=common.ROOT)
    assert "Verdict: Red" in done.stdout and "The PD was too low for B" in done.stderr
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported and not imported & {"pymc", "numba", "matplotlib", "xarray"}
    table = pd.read_csv(out / "validation.csv")
    assert list(table)[:5] == ["test", "subject", "statistic", "p_value", "status"]
    assert set(table.query("status == 'not tested'")["test"]) == {"bandwidth", "migration_z", "lgd"}
    assert openpyxl.load_workbook(out / "validate.xlsx")["validation"].max_row == len(table) + 1
    page = (out / "validate.html").read_text()
    assert "Red: mend the rating system" in page and 'class="fault"' not in page
    assert json.loads((out / "validate.json").read_text())["initial"] == "2023"


def test_a_file_of_the_users_is_not_replaced(tmp_path):
    (tmp_path / "validation.csv").write_text("mine")
    with pytest.raises(brt.InputError, match=r"already holds validation\.csv"):
        brt.validate(spec_of(tmp_path, defaults=defaults({2024: (8, 40)})), tmp_path)
    assert (tmp_path / "validation.csv").read_text() == "mine"


def test_a_year_without_defaults_is_not_ranked(tmp_path):
    result = brt.validate(spec_of(tmp_path, defaults=defaults({2023: (9, 40), 2024: (0, 0)})))
    rows = rows_of(result).xs("portfolio", level="subject").loc[["auc", "gini", "auc_change"]]
    assert (rows["status"] == "not tested").all() and rows["reason"].str.contains("no def").all()
    assert result.status == "green" and "Not tested. There were no defaults" in str(
        result.headline.answers
    )
    assert "There were no defaults to rank" in result.html()


def test_a_scale_without_pds_is_never_green(tmp_path):
    spec = spec_of(
        tmp_path, "", SCALE[["grade"]], defaults=defaults({2023: (9, 40), 2024: (9, 40)})
    )
    result = brt.validate(spec)
    assert rows_of(result).loc[("auc_change", "portfolio"), "status"] == "green"
    assert result.status == "not tested" and "The scale has no PDs" in result.html()


def test_a_segment_cannot_hide_in_the_portfolio(tmp_path):
    parts = [defaults({2024: (5, d)}, segment=name) for name, d in (("Farms", 66), ("Shops", 30))]
    result = brt.validate(spec_of(tmp_path, defaults=pd.concat(parts)))
    rows = result.tables["validation_segments"].set_index(["segment", "test", "subject"])
    assert rows["p_value"]["Farms", "jeffreys", "B"] == pytest.approx(
        stats.beta.cdf(0.05, 66.5, 934.5)
    )
    assert result.status == "green" and "is amber: Farms." in repr(result)
    assert "Farms, amber: The PD was too low for B." in result.html()


def test_the_lights_can_be_set(tmp_path):
    more = "[validation]\namber = 0.6\nred = 0.1"
    result = brt.validate(spec_of(tmp_path, more, defaults=defaults({2024: (10, 62)})))
    assert list(rows_of(result).loc["jeffreys", "status"]) == ["amber", "red", "red"]


def test_a_quarterly_history_is_tested_by_whole_years(tmp_path):
    history = histories.events(1500, 3, seed=1)
    scale = pd.DataFrame({"grade": histories.SCALE.grades, "pd": histories.SCALE.pd})
    yearly, quarterly = (
        brt.validate(spec_of(tmp_path, f'end = 2011\nperiod = "{period}"', scale, history=history))
        for period in ("year", "quarter")
    )
    pd.testing.assert_frame_equal(yearly.table, quarterly.table)
    opening = history[history["date"] <= "2010-12-31"].sort_values("date").groupby("id").last()
    assert quarterly.period == "2011"
    obligors = quarterly.tables["validation_grades"]["obligors"].iloc[-1]
    assert obligors == opening["rating"].isin(scale["grade"]).sum()


def test_obligors_own_pds_are_tested_where_they_have_them(tmp_path):
    first = pd.DataFrame(
        {"id": range(100), "date": "2023-12-31", "pd": np.linspace(0.03, 0.1, 100)}
    )
    second = first.assign(date="2024-12-31", pd=np.where(first["id"] < 9, 1, 1.1 * first["pd"]))
    result, _ = with_warnings(brt.validate, spec_of(tmp_path, pds=pd.concat([first, second])))
    p = rows_of(result)["p_value"]["jeffreys", "B"]
    assert p == pytest.approx(stats.beta.cdf(0.065, 9.5, 91.5))


@pytest.mark.parametrize(
    ("periods", "more", "words"),
    [
        (["2024Q1", "2024Q2"], 'period = "quarter"', "give the rating history"),
        ([2023, 2024], "[validation]\nperiod = 2025", "Choose from: 2023, 2024"),
        ([2023, 2024], '[validation]\nperiod = "2024Q4"', "not a whole year"),
        ([2023, 2024], "[validation]\nperiod = 2023\ninitial = 2024", "comes after"),
        ([2023, 2024], "[validation]\nred = 0.1", "make red the smaller"),
        ([2023, 2024], '[group.portfolios]\nsme = "sme.toml"', "spec of each portfolio"),
        ([2023, 2024], "[validaton]\nperiod = 2023", "Did you mean 'validation'"),
    ],
)
def test_what_cannot_be_one_year_is_refused(tmp_path, periods, more, words):
    with pytest.raises(brt.InputError, match=words):
        brt.validate(spec_of(tmp_path, more, defaults=defaults(dict.fromkeys(periods, (3, 12)))))


def test_counts_without_periods_are_tested_with_a_warning(tmp_path):
    spec = spec_of(tmp_path, defaults=defaults({2024: (9, 40)}).drop(columns="period"))
    result, warnings = with_warnings(brt.validate, spec)
    assert "a bad one can hide" in warnings and "a bad one can hide" in result.html()


def test_the_lgd_test_is_of_the_workouts_that_ended_in_the_year(tmp_path):
    ends = ["2023-06-30", "2023-12-31", "2024-01-01", "2024-06-30", "2024-12-31", "2025-01-01"]
    workouts = pd.DataFrame(
        {
            "id": range(8),
            "default_date": "2022-03-15",
            "ead": 1000,
            "status": [*["closed"] * 7, "open"],
            "end_date": [*ends, "2024-05-05", None],
            "lgd": [0.1, 0.2, 0.5, 0.7, 0.65, 0.9, 0.9, None],
            "estimated_lgd": [*[0.3] * 6, None, 0.3],
        }
    )
    more = '[lgd]\nworkouts = "workouts.csv"\nas_of = 2025-03-31'
    spec = spec_of(tmp_path, more, defaults=defaults({2024: (9, 40)}), workouts=workouts)
    found = rows_of(with_warnings(brt.validate, spec)[0]).loc["lgd", "p_value"]
    for subject, losses in (
        ("portfolio", workouts["lgd"][2:5]),
        ("all years", workouts["lgd"][:5]),
    ):
        assert found[subject] == pytest.approx(
            stats.ttest_1samp(losses, 0.3, alternative="greater")[1]
        )
    read, _ = with_warnings(brt.read_workouts, workouts, as_of="2025-03-31")
    (in_a_run,) = lgd_checks.own_estimates(read)
    of_all = stats.ttest_1samp(workouts["lgd"][:6], 0.3, alternative="greater")
    assert in_a_run.value == pytest.approx(of_all.pvalue)


def test_a_run_shows_a_bad_last_year_that_pooling_hides():
    moves = np.array([[[891, 0, 9], [0, 900 - d, d]] for d in (*[45] * 9, 80)])
    scale, years = brt.Scale(("A", "B"), [0.012, 0.056]), tuple(map(str, range(2015, 2025)))
    data = brt.Transitions(scale, moves, years, leavers=np.full((10, 2), 100))
    fit = quick_fit(brt.Cohort(), data)
    found = {(each.check, each.subject): each for each in supervisory.checks(fit, 0)}
    assert (found["jeffreys", "B"].status, found["jeffreys_last_year", "B"].status) == (
        "pass",
        "warn",
    )
    p = stats.beta.cdf(0.056, 80.5, 920.5)
    assert found["jeffreys_last_year", "B"].value == pytest.approx(p)
    assert validation.tables(fit, None, 0.9)["jeffreys_last_year"]["scale_p_value"][
        1
    ] == pytest.approx(p)


def test_a_second_validation_replaces_the_first(tmp_path):
    for count in (40, 90):
        brt.validate(spec_of(tmp_path, defaults=defaults({2024: (8, count)})), tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "validation_grades.csv")["defaults"][1] == 90


def test_cures_among_arrears_buckets_fail_no_migration_test():
    moves = [[900, 50, 20, 5, 9], [60, 10, 5, 5, 8], [30, 2, 2, 2, 9], [9, 0, 0, 1, 20]]
    (year,) = years.years_of(brt.Transitions(brt.read_scale("arrears"), moves))
    found = [result for test, _, result in years.rating_tests(year, None, 0.9) if "migr" in test]
    assert [result.status() for result in found] == ["not tested"]
