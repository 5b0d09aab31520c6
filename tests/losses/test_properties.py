"""Over random books: each loan stands alone, and Python gives what a spec gives."""

import functools

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.shared import FILES, scenario

SAVED = FILES / "format_1"
UNITS = {
    "maturity": "years",
    **dict.fromkeys(
        ("lgd", "eir", "pd", "origination_pd", "lifetime_pd", "origination_lifetime_pd"), "fraction"
    ),
}


@functools.cache
def merton():
    """A saved fit to the years up to 2007, with the macro driver `stress`."""
    return brt.load(SAVED / "merton.nc").thinned(40)


def random_tape(rng, rows, form="years"):
    """A synthetic tape on which each optional column is blank in some rows."""

    def some(values, share=0.6):
        return np.where(rng.random(rows) < share, np.array(values, dtype=object), None)

    def written(days):
        return (pd.Timestamp("2008-12-31") + pd.to_timedelta(days, "D")).strftime("%d/%m/%Y")

    grades, days = merton().scale.grades, np.exp(rng.uniform(0, 8, rows)).astype(int)
    years = [(days / 365).round(6), (days / 365).round(1), (days / 365).round(2), days // 365]
    maturity = {
        "years": {"maturity": np.choose(rng.integers(4, size=rows), years)},
        "dates": {"maturity": written(days - 3)},
        "units by row": {
            "maturity": np.choose(rng.integers(2, size=rows), [days // 100, days / 97]),
            "term unit": rng.choice(["months", "years", "days"], rows),
        },
    }[form]
    profiles = ["bullet", "linear", "annuity", "revolving", "committed"]
    columns = {
        "id": [f"L{i}" for i in range(rows)],
        "grade": some(rng.choice([*grades, *grades, "D"], rows), 0.85),
        "ead": rng.choice([0, 500, 2e4, 3e6], rows),
        "undrawn": rng.choice([0, 0, 1000], rows),
        "lgd": some(rng.uniform(0.1, 0.6, rows).round(4)),
        "eir": rng.choice([0, 0.03, 0.12], rows),
        **maturity,
        "profile": rng.choice(profiles, rows),
        "stage": some(rng.integers(1, 4, rows), 0.15),
        "days_past_due": some(rng.choice([0, 45, 120], rows), 0.15),
        "origination_grade": some(rng.choice([*grades, *grades, "D (sf)"], rows)),
        "origination_date": some(written(-rng.integers(0, 2000, rows)), 0.9),
        "pd": some(rng.choice([0.002, 0.01, 0.05], rows), 0.5),
        "origination_pd": some(rng.choice([0.002, 0.01, 0.05], rows)),
        "lifetime_pd": some(rng.choice([0.01, 0.1], rows), 0.3),
        "origination_lifetime_pd": some(rng.choice([0.01, 0.1], rows), 0.3),
        "cpr": some(np.full(rows, 0.1), 0.3),
        "borrower": rng.choice(["X", "Y", "Z"], rows),
    }
    tape = pd.DataFrame(columns)
    tape.loc[tape["grade"].isna(), "pd"] = 0.02
    return tape


@pytest.mark.parametrize("form", ["years", "dates", "units by row"])
@pytest.mark.parametrize("seed", range(2))
def test_a_loans_stage_and_ecl_do_not_depend_on_the_other_rows_or_their_order(seed, form):
    rng = np.random.default_rng([seed, len(form)])
    tape = random_tape(rng, 40, form)
    units = {role: unit for role, unit in UNITS.items() if role != "maturity" or form == "years"}
    views = {"calm": scenario([0.0, 0.0, 0.2], 0.6), "slump": scenario([0.0, 1.5, 1.0], 0.4)}

    def valued(rows):
        source = brt.Source(rows, units=units, date_order="day-first")
        with collected():
            book = brt.read_loans(
                source, reporting_date="2008-12-31", lgd=0.45, ccf=0.5, revolving_life=2
            )
            table = brt.ecl(merton(), book, views).by_loan().set_index("id")
        return table[["stage", "reason", "p_stage_2", "ecl", "ecl_12m", "ecl_lifetime"]]

    whole = valued(tape)
    assert set(whole["stage"]) == {1, 2, 3}
    for size in (40, 15, 3, 1, 1, 1):
        part = valued(tape.iloc[rng.permutation(len(tape))[:size]])
        pd.testing.assert_frame_equal(part, whole.loc[part.index], rtol=1e-9)


SPEC = """
[data]
scale = '{saved}/scale.csv'
counts = '{saved}/counts.csv'
[model]
family = "merton"
[macro]
history = '{saved}/macro.csv'
drivers = {{ stress = {{ column = "stress", sign = "+" }} }}
[scenarios]
calm = {{ file = "calm.csv", weight = 0.6 }}
slump = {{ file = "slump.csv", weight = 0.4, lgd = 0.6 }}
[ecl]
loans = "loans.csv"
reporting_date = {date}
lgd = 0.45
ccf = 0.5
revolving_life = 2
lgd_factor = {{ distribution = "Uniform", lower = 0.8, upper = 1.2 }}
"""


@pytest.mark.parametrize(
    ("date", "first"), [("2008-12-31", "2009"), ("2009-06-30", "2009"), ("2009-12-31", "2010")]
)
def test_python_and_a_spec_give_the_same_figures(date, first, tmp_path):
    rng, fit = np.random.default_rng(int(date.replace("-", ""))), merton()
    random_tape(rng, 30).to_csv(tmp_path / "loans.csv", index=False)
    for name, level in (("calm", 0), ("slump", 1)):
        path = pd.DataFrame({"year": range(2008, 2012), "stress": rng.normal(level, 0.5, 4)})
        path.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "spec.toml").write_text(SPEC.format(saved=SAVED.as_posix(), date=date))
    with collected():
        results = brt.run(tmp_path / "spec.toml", fit=fit, progress=False)
        book = brt.read_loans(
            tmp_path / "loans.csv", reporting_date=date, lgd=0.45, ccf=0.5, revolving_life=2
        )
        views = {
            "calm": brt.read_scenario(tmp_path / "calm.csv", 0.6),
            "slump": brt.read_scenario(tmp_path / "slump.csv", 0.4, lgd=0.6),
        }
        loss = brt.ecl(fit, book, views, lgd_factor=brt.Prior("Uniform", lower=0.8, upper=1.2))
        stress, curves = brt.stress(fit, views, book), fit.lifetime_pd(10, loss.scenarios)
    assert stress["period"][0] == first
    pd.testing.assert_frame_equal(stress, results.stress)
    pd.testing.assert_frame_equal(curves.summary(), results.curves.summary())
    for table in ("summary", "by_loan", "committee"):
        pd.testing.assert_frame_equal(getattr(loss, table)(), getattr(results.ecl, table)())


def test_a_scenarios_finished_year_is_not_replayed():
    tape = pd.DataFrame({"id": [1], "grade": "G2", "ead": 100, "lgd": 1, "eir": 0, "maturity": 1})
    book = brt.read_loans(tape, reporting_date="2008-12-31")
    expected = merton().lifetime_pd(1, {"next": scenario([0.3], 1.0)}).cumulative
    with collected():
        loss = brt.ecl(merton(), book, {"both": scenario([1.5, 0.3], 1.0)})
    np.testing.assert_allclose(loss.total, 100 * expected.sel(scenario="next", grade="G2")[:, 0])
