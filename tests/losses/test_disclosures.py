"""The tables of IFRS 7, against sums that are made loan by loan."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.shared import FILES, flat_pds, with_warnings

FIT = flat_pds([0.02, 0.1])
STAGES = ["1", "2", "3", "poci"]
TERMS = {"lgd": 0.5, "eir": 0.0, "maturity": 2}


def valued(tape, date=None, **options):
    with collected():
        book = brt.read_loans(pd.DataFrame(tape).assign(**TERMS), reporting_date=date)
        return brt.ecl(FIT, book, **options)


def wide(table, column="amount"):
    return table.set_index(["line", "stage"])[column].unstack(sort=False)


DECEMBER = {
    "id": ["L1", "L2", "L3", "L4"],
    "grade": ["A", "A", "D", "A"],
    "stage": [1, 1, 3, 1],
    "ead": [100_000, 200_000, 40_000, 50_000],
}
JANUARY = {
    "id": ["L1", "L2", "L3", "L5"],
    "grade": ["A", "B", "D", "A"],
    "stage": [1, 2, 3, 1],
    "ead": [90_000, 200_000, 0, 80_000],
    "write_off": [0, 0, 40_000, 0],
}


def test_the_manuals_example():
    overlays = {"flood": brt.Overlay(amount=3000, reason="A flood", stage=2)}
    today = valued(JANUARY, "2025-01-31", overlays=overlays)
    moved, warnings = with_warnings(brt.movement, valued(DECEMBER, "2024-12-31"), today)
    allowance = {
        "opening": [3500, 0, 20_000],
        "to_stage_1": [0, 0, 0],
        "to_stage_2": [-2000, 2000, 0],
        "to_stage_3": [0, 0, 0],
        "new": [800, 0, 0],
        "derecognised": [-500, 0, 0],
        "remeasured": [-100, 20_000, 20_000],
        "written_off": [0, 0, -40_000],
        "closing": [1700, 22_000, 0],
    }
    assert wide(moved.allowance).index.tolist() == list(allowance) and not warnings
    np.testing.assert_allclose(wide(moved.allowance)[STAGES[:3]], list(allowance.values()))
    gross = [390_000, 0, 0, 0, 80_000, -50_000, -10_000, -40_000, 370_000]
    assert wide(moved.gross)["total"].tolist() == gross
    assert wide(moved.gross).loc["to_stage_2"].tolist() == [-200_000, 200_000, 0, 0, 0]
    grades = today.by_grade().query("amount > 0")
    assert grades[["grade", "stage", "amount"]].values.tolist() == [
        ["A", "1", 170_000],
        ["B", "2", 200_000],
    ]


def random_tape(rng, before=None):
    """Some of 40 loans. Those with an id under 8 are POCI, and a few are partly written off."""
    ids = rng.permutation(40)[:28]
    tape = pd.DataFrame(
        {
            "id": ids,
            "grade": rng.choice(["A", "B", "D"], 28, p=[0.5, 0.35, 0.15]),
            "stage": rng.choice([1, 2, 3], 28),
            "ead": rng.uniform(1e4, 1e5, 28),
            "undrawn": rng.choice([0, 5000], 28),
            "ccf": rng.choice([0, 0.6], 28),
            "segment": np.where(np.arange(28) % 2, "Homes", "Shops"),
            "poci": ids < 8,
            "ecl_at_purchase": np.where(ids < 4, 9000, 0),
        }
    )
    if before is not None:
        fall = tape["id"].map(before.set_index("id")["ead"]) - tape["ead"]
        tape["write_off"] = fall.clip(lower=0).fillna(0) * rng.choice([0, 0.5, 1], 28)
    return tape


def random_month_ends(seed, count):
    rng, tapes, losses = np.random.default_rng(seed), [], []
    for date in pd.date_range("2024-12-31", periods=count, freq="ME").strftime("%Y-%m-%d"):
        tapes.append(random_tape(rng, tapes[-1] if tapes else None))
        scopes = [{}, {"stage": 2}, {"segment": "homes"}, {"stage": "poci", "segment": "Shops"}]
        overlays = {
            str(i): brt.Overlay(amount=rng.uniform(-500, 5000), reason="Why", **scope)
            for i, scope in enumerate(scopes)
        }
        losses.append(valued(tapes[-1], date, overlays=overlays))
    return tapes, losses


def stages_of(tape):
    stage = tape["stage"].where(tape["grade"] != "D", 3).astype(str)
    return stage.where(~tape["poci"], "poci")


@pytest.mark.parametrize(("seed", "count"), [*((seed, 2) for seed in range(6)), (6, 4), (7, 13)])
def test_every_disclosure_ties(seed, count):
    tapes, losses = random_month_ends(seed, count)
    with collected():
        moved = brt.movement(losses[:-1], losses[-1])
    tables = wide(moved.allowance), wide(moved.gross), wide(moved.gross, "undrawn")
    for table in tables:
        np.testing.assert_allclose(table.iloc[:-1].sum(), table.loc["closing"], atol=1e-6)
        np.testing.assert_allclose(table[STAGES].sum(axis=1), table["total"], atol=1e-6)
        assert not table.filter(like="to_stage", axis=0)[["poci", "total"]].any(axis=None)
    allowance, gross, undrawn = tables
    for line, i in (("opening", 0), ("closing", -1)):
        summary = losses[i].committee().set_index("figure")["mean"]
        assert allowance["total"][line] == pytest.approx(summary["ecl_with_overlays"])
        by_stage = tapes[i].groupby(stages_of(tapes[i]))[["ead", "undrawn"]].sum()
        by_stage = by_stage.reindex(STAGES, fill_value=0)
        np.testing.assert_allclose(gross.loc[line, STAGES], by_stage["ead"])
        np.testing.assert_allclose(undrawn.loc[line, STAGES], by_stage["undrawn"])
    grades = losses[-1].by_grade()
    np.testing.assert_allclose(grades.groupby("stage")["amount"].sum(), by_stage["ead"])
    by_grade = tapes[-1].groupby("grade")["ead"].sum()
    np.testing.assert_allclose(grades.groupby("grade")["amount"].sum(), by_grade)
    lost = sum(tape["write_off"].sum() for tape in tapes[1:])
    assert allowance["total"]["written_off"] == gross["total"]["written_off"]
    assert allowance["total"]["written_off"] == pytest.approx(-lost)
    assert dict(moved.figures.values)["written_off_amount"] == pytest.approx(lost)

    transfers = pd.DataFrame(0.0, [f"to_stage_{n}" for n in "123"], STAGES)
    for month in range(1, count):
        was, now = (stages_of(tape.set_index("id")) for tape in tapes[month - 1 : month + 1])
        for loan, opening in zip(was.index, losses[month - 1].loan_means, strict=True):
            if now.get(loan, was[loan]) != was[loan]:
                transfers.loc[f"to_stage_{now[loan]}", [was[loan], now[loan]]] += [
                    -opening,
                    opening,
                ]
    np.testing.assert_allclose(allowance.loc[transfers.index, STAGES], transfers, atol=1e-6)


def test_an_overlay_goes_to_its_stage_or_is_shared_by_the_ecl():
    tape = DECEMBER | {"segment": ["Homes", "Shops", "Homes", "Shops"]}

    def shared(**scope):
        loss = valued(tape, overlays={"x": brt.Overlay(amount=4200, reason="Why", **scope)})
        return wide(brt.movement(valued(tape), loss).allowance, "overlays").loc["closing"].tolist()

    assert shared(stage=2) == [0, 4200, 0, 0, 4200]
    assert shared(segment="Homes") == pytest.approx([200, 0, 4000, 0, 4200])
    assert shared() == pytest.approx(4200 * np.array([3500, 0, 20_000, 0, 23_500]) / 23_500)
    with pytest.raises(brt.InputError, match="Did you mean 'Homes'"):
        shared(segment="Home")


def a_year_later():
    """L3 was written off in June, and has long left the tape."""
    tape = pd.DataFrame(JANUARY).drop(index=2, columns="write_off")
    return valued(DECEMBER, "2024-12-31"), valued(tape, "2025-12-31")


def test_two_decembers_alone_get_a_warning():
    moved, warnings = with_warnings(brt.movement, *a_year_later())
    assert "more than a month apart" in warnings and not wide(moved.gross).loc["written_off"].any()


def test_a_file_of_write_offs_gives_the_tables_that_the_tape_would():
    file = pd.DataFrame(
        {
            "Account": ["L3", "L3", "L0", "L1"],
            "Written off": [10_000, 30_000, 7, 7],
            "Date": ["2025-03-01", "2025-12-31", "2024-12-31", "2026-01-01"],
        }
    )
    moved, warnings = with_warnings(brt.movement, *a_year_later(), write_offs=file)
    by_tape = brt.movement(valued(DECEMBER), valued(JANUARY))
    assert not warnings and "left out 2 of its rows" in " ".join(moved.notes)
    for name in ("allowance", "gross", "figures"):
        pd.testing.assert_frame_equal(getattr(moved, name), getattr(by_tape, name))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"id": "3", "amount": 40_000}, "on no tape"),
        ({"id": "L3", "amount": 4e7}, "more than twice"),
        ({"id": "L3", "amount": 4e4, "date": "2023-06-30"}, "left out 1"),
    ],
)
def test_a_file_of_write_offs_that_does_not_fit_the_tapes(row, words):
    moved, warnings = with_warnings(brt.movement, *a_year_later(), write_offs=pd.DataFrame([row]))
    table = wide(moved.gross)
    assert words in warnings and table.iloc[:-1].sum().tolist() == table.loc["closing"].tolist()


def test_a_chain_must_be_in_order_and_its_write_offs_dated():
    _, (first, second, third) = random_month_ends(0, 3)
    with pytest.raises(brt.InputError, match="from the oldest to the latest"):
        brt.movement([second, first], third)
    with pytest.raises(brt.InputError, match="each write-off needs a date"):
        brt.movement([first, second], third, write_offs=pd.DataFrame({"id": [1], "amount": [5]}))


def run_on(folder, name, tape, more):
    tape.assign(**TERMS).replace({"grade": {"A": "G1", "B": "G3"}}).to_csv(
        folder / f"{name}.csv", index=False
    )
    for file in ("scale.csv", "counts.csv"):
        shutil.copy(FILES / "format_1" / file, folder)
    head = (FILES / "format_1/cohort.toml").read_text().partition("[ecl]")[0]
    (folder / "spec.toml").write_text(f'{head}[ecl]\nloans = "{name}.csv"\n{more}\n')
    with collected():
        fit = FILES / "format_1/cohort.nc"
        return brt.run(folder / "spec.toml", folder / name, fit=fit, report=False, progress=False)


def test_a_year_of_folders_is_the_sum_of_its_months(tmp_path):
    tapes, _ = random_month_ends(1, 3)
    tapes[1].loc[:2, ["ead", "undrawn", "write_off", "status"]] = 0, 0, 0, "Written off"
    overlay = '\n[ecl.overlays.x]\namount = 900\nreason = "Why"\nsegment = "Homes"'
    run_on(tmp_path, "a", tapes[0], f"reporting_date = 2007-12-31{overlay}")
    first = run_on(tmp_path, "b", tapes[1], 'reporting_date = 2008-01-31\nprevious = "a"')
    second, both = (
        run_on(tmp_path, "c", tapes[2], f"reporting_date = 2008-02-29\nprevious = {folders}")
        for folders in ('"b"', '["a", "b"]')
    )
    for name in ("disclosure_allowance", "disclosure_gross"):
        a, b, whole = (wide(results.tables[name]) for results in (first, second, both))
        np.testing.assert_allclose(a.loc["closing"], b.loc["opening"])
        expected = pd.concat([a.iloc[:1], (a + b).iloc[1:-1], b.iloc[-1:]])
        np.testing.assert_allclose(whole, expected, atol=1e-6)
    assert "Transfers to stage 2" in both.html()


@pytest.mark.parametrize("folder", ["format_1/results", "format_2/results"])
def test_an_older_folder_opens_at_its_own_totals_and_says_what_it_lacks(folder):
    tape = pd.read_csv(FILES / folder / "../loans.csv")
    with collected() as warnings:
        book = brt.read_loans(tape, reporting_date="2007-12-31", revolving_life=2, ccf=0.5)
        moved = brt.movement(FILES / folder, brt.ecl(brt.load(FILES / folder / "fit.nc"), book))
    saved = pd.read_csv(FILES / folder / "exposure.csv", index_col="group").loc["total"]
    assert wide(moved.gross)["total"]["opening"] == pytest.approx(saved["drawn"])
    assert wide(moved.allowance)["total"]["opening"] == pytest.approx(saved["ecl"])
    assert "drawn balances" not in " ".join(warnings)


def test_an_older_folders_overlay_follows_a_loan_that_is_now_known_as_poci(tmp_path):
    folder = shutil.copytree(FILES / "format_1/results", tmp_path / "results")
    record = json.loads((folder / "run.json").read_text())
    record["spec"]["ecl"]["overlays"] = {"x": {"amount": 900, "reason": "Why"}}
    (folder / "run.json").write_text(json.dumps(record))
    tape = pd.read_csv(FILES / "format_1/loans.csv").assign(poci=1)
    with collected():
        moved = brt.movement(folder, brt.ecl(brt.load(folder / "fit.nc"), brt.read_loans(tape)))
    opening = wide(moved.allowance, "overlays").loc["opening"]
    assert opening.tolist() == pytest.approx([0, 0, 0, 900, 900])


def test_drawn_balances_that_an_older_folder_lacks_are_estimated_with_a_warning(tmp_path):
    folder = shutil.copytree(FILES / "format_1/results", tmp_path / "results")
    groups = pd.read_csv(folder / "exposure.csv")
    groups[["drawn", "undrawn_x_ccf"]] = np.outer(groups["exposure"], [0.75, 0.25])
    groups.to_csv(folder / "exposure.csv", index=False)
    with collected() as warnings:
        today = brt.ecl(brt.load(folder / "fit.nc"), brt.read_loans(FILES / "format_1/loans.csv"))
        moved = brt.movement(folder, today)
    assert wide(moved.gross)["total"]["opening"] == pytest.approx(groups["drawn"][0])
    assert "uses estimates" in " ".join(warnings) and "commitments" in " ".join(moved.notes)
    assert wide(moved.gross, "undrawn")["total"].isna()[["opening", "closing"]].tolist() == [1, 0]


@pytest.mark.parametrize(("grade", "lifetime"), [("A", 1980), ("B", 9500), ("D", 50_000)])
def test_only_the_change_since_purchase_is_booked(grade, lifetime):
    """Over two years, 1 - 0.98^2 and 1 - 0.9^2 of 50,000."""
    loss = valued({"id": ["P"], "grade": grade, "ead": 100_000, "ecl_at_purchase": 8000})
    loan = loss.by_loan(bands=True).iloc[0]
    found = [loss.total.mean(), loan["ecl"], loan["upper"], loss.worked()["loss"].sum()]
    assert found == pytest.approx([lifetime - 8000] * 4)
    assert loan["ecl_lifetime"] == pytest.approx(lifetime)
    assert loss.by_grade().query("amount > 0")["stage"].tolist() == ["poci"]
    realised = loss.realised.sel(scenario="ttc").mean("draw")
    assert realised.sel(measure="lifetime") - realised.sel(measure="staged") == pytest.approx(8000)


def test_an_ecl_at_purchase_needs_a_loan_that_was_impaired_and_is_still_there():
    loan = {"id": ["P"], "grade": "D", "ead": 0, "ecl_at_purchase": 8000}
    assert valued(loan).total.mean() == 0
    with pytest.raises(brt.InputError, match="says that this one was not"):
        valued(loan | {"poci": "no"})


def test_an_ecl_at_purchase_that_an_earlier_release_ignored_is_a_change_of_method():
    folder = FILES / "format_1"
    tape = pd.read_csv(folder / "loans.csv")
    fit = brt.load(folder / "results/fit.nc")
    with collected():
        moves = [
            brt.movement(folder / "results", brt.ecl(fit, brt.read_loans(each))).steps()
            for each in (tape, tape.assign(ecl_at_purchase=(tape["stage"] == 3) * 500))
        ]
    change = (moves[1] - moves[0]).round(6)
    assert change[change != 0].to_dict() == {"method": -500, "closing": -500}
