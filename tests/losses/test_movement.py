import functools
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.losses.causes import CAUSES
from tests.shared import FILES, flat_pds, loans, scenario, with_warnings

GRADES = ["G1", "G2", "G3"]


@functools.cache
def fit_of(family):
    return brt.load(FILES / "format_1" / f"{family}.nc").thinned(40)


def tape(rng, ids):
    n = len(ids)
    columns = {
        "id": ids,
        "grade": rng.choice([*GRADES, "D"], n, p=[0.4, 0.3, 0.2, 0.1]),
        "ead": rng.uniform(1e4, 1e6, n),
        "lgd": rng.uniform(0.1, 0.8, n),
        "eir": 0.05,
        "maturity": rng.integers(3, 90, n) / 12,
        "profile": rng.choice(["bullet", "linear", "annuity"], n),
        "stage": rng.choice([1, 2, 3], n, p=[0.6, 0.3, 0.1]),
    }
    return pd.DataFrame(columns)


def valued(book, family="merton", weight=0.3, stress=1.5, **options):
    views = {"good": scenario([0.0], 1 - weight), "bad": scenario([stress, 1], weight, lgd=0.6)}
    with collected():
        return brt.ecl(fit_of(family), brt.read_loans(book), views, **options)


def wide(table):
    return table.set_index(list(table.columns[:2]))["ecl"].unstack(0, sort=False)


@pytest.mark.parametrize("seed", range(4))
def test_the_lines_add_up_and_tie_to_both_books(seed):
    rng = np.random.default_rng(seed)
    earlier = valued(tape(rng, rng.permutation(40)[:30]))
    today = valued(tape(rng, rng.permutation(40)[:30]), "ordinal", weight=0.5)
    moved = brt.movement(earlier, today)
    lines, expected = wide(moved.table), wide(moved.table) * 0
    then, now = (loss.by_loan().set_index("id") for loss in (earlier, today))
    for name, loan in then.iterrows():
        expected.loc["opening", str(loan.stage)] += loan.ecl
        expected.loc["transfers" if name in now.index else "derecognised", str(loan.stage)] -= (
            loan.ecl
        )
    for name, loan in now.iterrows():
        was = then["ecl"].get(name, 0)
        expected.loc["remeasured" if name in then.index else "new", str(loan.stage)] += (
            loan.ecl - was
        )
        expected.loc[["transfers", "closing"], str(loan.stage)] += [was, loan.ecl]
    np.testing.assert_allclose(lines, expected.assign(total=expected.sum(axis=1)), atol=1e-6)
    np.testing.assert_allclose(lines.iloc[:-1].sum(), lines.loc["closing"])
    np.testing.assert_allclose(wide(moved.causes).sum(), lines.loc["remeasured"])
    assert tuple(wide(moved.causes).index) == CAUSES[1:]


@pytest.mark.parametrize(
    ("cause", "columns", "options"),
    [
        ("time_and_repayment", {"maturity": lambda t: t.maturity - 1 / 12}, {}),
        ("time_and_repayment", {"ead": lambda t: 0.9 * t.ead, "cpr": 0.1}, {}),
        ("rating_changes", {"grade": lambda t: t.grade.replace({"G1": "G3", "G3": "G2"})}, {}),
        ("stage_changes", {"stage": lambda t: t.stage % 3 + 1}, {}),
        ("stage_changes", {"grade": "D", "maturity": "", "eir": ""}, {}),
        ("lgds", {"lgd": 0.5}, {}),
        ("lgds", {"lgd_bad": 0.9}, {}),
        ("lgds", {}, {"lgd_factor": brt.Prior("Gamma", mu=1.2, sigma=0.1)}),
        ("scenarios_and_weights", {}, {"weight": 0.6}),
        ("scenarios_and_weights", {}, {"stress": 0.5}),
        ("model", {}, {"family": "ordinal"}),
        ("write_offs", {"write_off": lambda t: t.ead / 4, "ead": lambda t: t.ead * 0.75}, {}),
        ("write_offs", {"status": "Written off", "ead": 0}, {}),
    ],
)
def test_a_change_in_one_cause_shows_in_that_cause_alone(cause, columns, options):
    book = tape(np.random.default_rng(9), range(30))
    earlier, today = valued(book), valued(book.assign(**columns), **options)
    causes = wide(brt.movement(earlier, today).causes)
    assert causes.index[causes.any(axis=1)].tolist() == [cause]
    assert causes["total"][cause] == pytest.approx(today.total.mean() - earlier.total.mean())


def test_new_defaults_write_offs_and_overlays():
    fit, ead = flat_pds([0.1, 0.3]), [100, 200, 300, 400, 500]
    earlier = brt.ecl(fit, loans(5, stage=[1, 2, 2, 3, 1], ead=ead))
    book = loans(5, stage=[3, 3, 3, 3, 1], ead=[100, 200, 300, 0, 500], write_off=[0, 0, 0, 400, 0])
    today = brt.ecl(fit, book, overlays={"x": brt.Overlay(amount=7, reason="Why")})
    assert dict(brt.movement(earlier, today).figures.values) == pytest.approx(
        {
            "written_off_loans": 1,
            "written_off_earlier_exposure": 400,
            "written_off_earlier_ecl": 100,
            "written_off_amount": 400,
            "charge": 0.25 * (600 + 50 - (10 + 20 + 30 + 400 + 50)) + 400,
            "new_defaults": 3,
            "new_defaults_from_stage_1": 1,
            "share_of_new_defaults_from_stage_1": 1 / 3,
            "share_by_exposure": 1 / 6,
            "opening_overlays": 0,
            "closing_overlays": 7,
        }
    )


def written_off(columns, earlier=None):
    """A defaulted loan of 100,000 with an LGD of 45%, a month later: figures and warnings."""
    fit, loan = flat_pds([0.1, 0.3]), {"grade": "D", "ead": 100_000, "lgd": 0.45}
    with collected():
        books = (loans(**loan | each) for each in (earlier or {}, columns))
        pair = [brt.ecl(fit, book) for book in books]
    moved, warnings = with_warnings(brt.movement, *pair)
    return dict(moved.figures.values), warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"write_off": 100_000},
        {"write_off": "yes"},
        {"write_off": 1},
        {"charged_off": "TRUE"},
        {"write_off (thousands)": 100},
        {"status": "Written off", "write_off": 0},
        *({"status": words} for words in ("Charged-off", "Fully written off", "W/O")),
        {"status": "Written off (fraud)"},
    ],
)
def test_a_write_off_is_charged_however_the_tape_shows_it(columns):
    figures, warnings = written_off({"ead": 0, **columns})
    assert figures["written_off_amount"] == pytest.approx(100_000) and not warnings
    assert figures["charge"] == pytest.approx(55_000)


FLAGGED = {"ead": 0, "status": "written off"}


@pytest.mark.parametrize(
    ("columns", "earlier", "charge", "warning"),
    [
        (FLAGGED | {"write_off": 70_000}, {}, 25_000, ""),  # 30,000 was recovered first
        (FLAGGED | {"ead": 40_000}, {}, 60_000 - 27_000, "an exposure of 40,000.00 remains"),
        (FLAGGED | {"ead": 100_000}, {}, 0, "an exposure of 100,000.00 remains"),
        (FLAGGED, FLAGGED | {"ead": 100_000}, 55_000, ""),
        (FLAGGED, FLAGGED, 0, ""),
        (FLAGGED | {"write_off": 100_000}, FLAGGED, 0, "has not fallen"),
        (FLAGGED, {"undrawn": 20_000, "ccf": 1}, 100_000 - 54_000, ""),
        ({"ead": 0, "write_off": 100}, {}, 100 - 45_000, "another unit"),
        ({"ead": 0, "status": "Not written off"}, {}, -45_000, "counts as repaid"),
    ],
)
def test_write_offs_that_are_partial_repeated_or_unclear(columns, earlier, charge, warning):
    figures, warnings = written_off(columns, earlier)
    assert figures["charge"] == pytest.approx(charge)
    assert warning in warnings and bool(warning) == bool(warnings)


def test_a_write_off_in_another_currency_is_not_used():
    book = {"id": 1, "grade": "D", "ead (USD)": 0, "lgd": 0.5, "eir": 0, "maturity": 1}
    found, warning = with_warnings(brt.read_loans, pd.DataFrame([book | {"write_off (JPY)": 9e6}]))
    assert found.write_off is None and "not in the currency" in warning


def test_adopting_another_origination_outlook_is_a_method():
    book = tape(np.random.default_rng(9), range(30)).drop(columns="stage").query("grade != 'D'")
    book = book.assign(origination_grade=book["grade"], origination_date="2007-06-30")
    book["as_of"] = "2007-12-31"
    earlier, today = (
        valued(
            book,
            weight=0.9,
            stress=4,
            staging=brt.Staging(relative=1.2, origination_outlook=outlook),
        )
        for outlook in ("ttc", "today")
    )
    totals = wide(brt.movement(earlier, today).causes)["total"]
    assert totals.index[totals != 0].tolist() == ["method"]
    assert totals["method"] == pytest.approx(today.total.mean() - earlier.total.mean())


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"id": ["1", "2"]}, "leading zeros"),
        ({"id": ["a", "b"]}, "all count as new"),
        ({"write_off": 500, "stage": 3}, "has not fallen"),
        ({"ead": 1e3}, "same unit"),
        ({"reporting_date": "2024-11-30"}, "after this reporting date"),
    ],
)
def test_books_that_do_not_belong_together(columns, doubt):
    fit, both = flat_pds([0.1, 0.3]), {"id": ["01", "02"], "reporting_date": "2024-12-31"}
    pair = (brt.ecl(fit, loans(2, **each)) for each in (both, both | columns))
    assert doubt in with_warnings(brt.movement, *pair)[1]


def test_causes_that_the_earlier_model_cannot_value_are_joined():
    book = tape(np.random.default_rng(9), range(30))
    with collected():
        earlier = brt.ecl(fit_of("cohort"), brt.read_loans(book))
    moved = brt.movement(earlier, valued(book))
    assert wide(moved.causes).index[-1] == "scenarios_and_weights + model"
    assert "cannot be told apart" in moved.notes[0]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FILES / "format_1", tmp_path / "close")


def close(folder, family, out, previous=None, change=str):
    text = (folder / f"{family}.toml").read_text()
    text = text.replace("[ecl]", f'[ecl]\nprevious = "{previous}"') if previous else text
    (folder / "spec.toml").write_text(change(text))
    with collected():
        fit = folder / f"{family}.nc"
        return brt.run(folder / "spec.toml", folder / out, fit=fit, report=False, progress=False)


def edit_loans(folder, **columns):
    pd.read_csv(folder / "loans.csv").assign(**columns).to_csv(folder / "loans.csv", index=False)


def test_a_folder_holds_what_its_scenarios_and_ids_were(folder):
    edit_loans(folder, id=["=1", "007", "NA", "-x", "a,\nb"])
    close(folder, "merton", "december")
    (folder / "bad.csv").write_text((folder / "bad.csv").read_text() + "2010,0.5\n")
    close(folder, "merton", "january", "december")
    causes = pd.read_csv(folder / "january" / "movement_causes.csv").query("ecl != 0")
    assert set(causes["cause"]) == {"scenarios_and_weights"}
    lines = wide(pd.read_csv(folder / "january" / "movement.csv"))
    assert not lines.loc[["new", "derecognised", "transfers"]].any(axis=None)


def test_a_folder_of_format_1_serves(folder):
    edit_loans(folder, grade=lambda t: t.grade.replace("G1", "G2"))
    moved = close(folder, "cohort", "january", "results").movement
    opening = pd.read_csv(folder / "results" / "ecl_summary.csv")["mean"][0]
    assert moved.steps()["opening"] == pytest.approx(opening) and moved.dates[0] == "2007-12-31"
    totals = wide(moved.causes)["total"]
    assert totals.index[0] == "time_and_repayment + lgds"
    assert totals.index[totals != 0].tolist() == ["rating_changes"]


@pytest.mark.parametrize("same", [True, False])
def test_format_1_borrows_only_scenarios_that_are_unchanged(folder, same):
    close(folder, "merton", "december")
    record = json.loads((folder / "december" / "run.json").read_text())
    del record["valuation"]
    record["inputs"]["bad.csv"] += "" if same else "0"
    (folder / "december" / "run.json").write_text(json.dumps(record))
    totals = wide(close(folder, "merton", "january", "december").movement.causes)["total"]
    assert ("scenarios_and_weights" in totals) == same and not totals.any()


def test_a_previous_folder_is_whole_and_is_never_overwritten(folder):
    with pytest.raises(brt.InputError, match="is an input"):
        close(folder, "cohort", "results", "results")
    with pytest.raises(brt.InputError, match=r"no run\.json"):
        close(folder, "cohort", "january", "nowhere")
    table = folder / "results" / "ecl_loans.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(brt.InputError, match="no longer add up"):
        close(folder, "cohort", "january", "results")


def test_an_earlier_folder_may_not_say_how_much_was_drawn(folder):
    edit_loans(folder, undrawn=[5e4, 0, 0, 0, 0], ccf=0.5)
    close(folder, "cohort", "december")
    earlier = folder / "december" / "ecl_loans.csv"  # as the releases wrote it
    pd.read_csv(earlier, dtype=str).drop(columns="drawn").to_csv(earlier, index=False)
    edit_loans(folder, undrawn=0, ead=[0, 3e5, 2e5, 1.5e5, 0], write_off=["y", "n", "n", "n", "y"])
    results = close(folder, "cohort", "january", "december")
    assert "uses estimates for those loans" in " ".join(results.warnings)


def random_book(seed):
    """With dated terms, cards, PDs and grades of origination, prepayment and write-offs."""
    rng, n = np.random.default_rng(seed), 25

    def some(values, share=0.5):
        return pd.Series(values).where(rng.random(n) < share)

    book = tape(rng, rng.permutation(1000)[:n])
    return book.assign(
        as_of="2007-12-31",
        maturity=pd.Timestamp("2007-12-31") + pd.to_timedelta(rng.integers(1, 2500, n), "D"),
        profile=rng.choice(["bullet", "linear", "annuity", "revolving"], n),
        stage=some(book["stage"], 0.2),
        undrawn=some(rng.uniform(0, 1e5, n)),
        ccf=0.6,
        origination_grade=some(rng.choice(GRADES, n), 0.8),
        origination_date="2005-03-17",
        origination_pd=some(rng.uniform(0.001, 0.1, n)),
        pd=some(rng.uniform(0.001, 0.2, n)),
        prepayment=some(rng.uniform(0, 0.2, n)),
        lgd_bad=some(rng.uniform(0.5, 0.9, n)),
        write_off=some(rng.uniform(10, 1e4, n), 0.1),
        status=some(["Written off"] * n, 0.1),
    )


def assert_no_movement(moved):
    lines = wide(moved.table)
    np.testing.assert_allclose(lines.loc["opening"], lines.loc["closing"])
    assert not lines.drop(["opening", "closing"]).any(axis=None)
    assert not moved.causes["ecl"].any() and "method" not in moved.loans
    figures = dict(moved.figures.values)
    assert figures["charge"] == figures["new_defaults"] == 0


@pytest.mark.parametrize("seed", range(8))
def test_the_same_book_at_the_same_date_has_no_movement(seed):
    book, family = random_book(seed), ("merton", "ordinal")[seed % 2]
    options = {"step": ("month", "period")[seed // 2 % 2], "discounting": ("end", "mid")[seed // 4]}
    pair = [valued(b, family, **options) for b in (book, book.sample(frac=1, random_state=seed))]
    with collected():
        assert_no_movement(brt.movement(*pair))


@pytest.mark.parametrize(("seed", "family"), [(0, "cohort"), (1, "merton")])
def test_nor_has_it_through_a_results_folder(folder, seed, family):
    def settings(text):
        factor = '{ distribution = "Gamma", mu = 1, sigma = 0.1 }'
        return f"{text}revolving_life = 2\nlgd_factor = {factor}\n"

    random_book(seed).to_csv(folder / "loans.csv", index=False)
    close(folder, family, "december", change=settings)
    again = close(folder, family, "again", "december", settings)
    assert_no_movement(again.movement)
    with collected():
        assert_no_movement(brt.movement(folder / "december", again.ecl))
    record = json.loads((folder / "december" / "run.json").read_text())
    assert record["versions"]["bayes_rt"] == record["valuation"]["methods"]["release"] != "0.1.0"
    assert record["valuation"]["methods"]["origination_outlook"] == "today"
