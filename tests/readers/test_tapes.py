"""Loan tapes as lenders export them."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import bayes_rt as brt
from tests.shared import flat_pds, with_warnings

TODAY = "2024-12-31"
PLAIN = {
    "id": ["x", "y"],
    "grade": ["A", "B"],
    "ead": [600, 400],
    "lgd": [0.4, 0.5],
    "eir": [0.04, 0.06],
    "maturity": [4, 3],
}


def tape(without="", **columns):
    return pd.DataFrame({k: v for k, v in PLAIN.items() if k not in without.split()} | columns)


def read(source, **options):
    return brt.read_loans(source, reporting_date=TODAY, **options)


def term(book):
    return book.months - (0 if book.unused_month is None else book.unused_month)


@pytest.mark.parametrize(
    ("header", "cells", "months"),
    [
        ("Remaining term (days)", [7, 1825], [84 / 365, 60]),
        ("DaysToMaturity", [7, 90], [84 / 365, 1080 / 365]),
        ("residual_maturity_weeks", [2, 52], [168 / 365, 4368 / 365]),
        ("Rem. tenor [mths]", [7, 90], [7, 90]),
        ("Remaining term", ["36M", "73 days"], [36, 2.4]),
        ("maturity", ["2025-01-07", "2025-02-28"], [7 / 31, 2]),
        ("maturity", [0.0192, 1.0], [0.2304, 12]),
    ],
)
def test_terms_have_units(header, cells, months):
    assert term(read(tape("maturity", **{header: cells}))) == pytest.approx(months)


def test_a_seven_day_loan_is_valued_for_seven_days():
    book = read(tape("maturity", eir=0.0, **{"Remaining term (days)": [7, 400]}, stage=2))
    loss = brt.ecl(flat_pds([0.02, 0.05]), book)
    exact = [600 * 0.4 * (1 - 0.98 ** (7 / 365)), 400 * 0.5 * (1 - 0.95 ** (400 / 365))]
    assert loss.by_loan()["ecl"].tolist() == pytest.approx(exact, rel=1e-3)
    assert loss.worked("x")[["end_years", "loss"]].values[0] == pytest.approx(
        [7 / 365, loss.by_loan()["ecl"][0]]
    )


def test_the_realised_loss_of_short_loans_stops_at_maturity():
    rows = {"id": range(4000), "grade": "A", "ead": 1, "lgd": 1, "eir": 0, "days left": 7}
    loss = brt.ecl(flat_pds([0.3, 0.5]), read(pd.DataFrame(rows)))
    realised, mean = loss.realised.sel(scenario="ttc", measure="staged").values, loss.total[0]
    assert (realised.mean(), realised.var()) == pytest.approx((mean, mean), rel=0.1)


def test_original_figures_give_way_to_current_ones():
    columns = {
        "Balance (original)": [900, 800],
        "Current balance": [600, 400],
        "Maturity (original)": [10, 7],
        "Term": [10, 7],
        "Remaining term": [4, 3],
    }
    book, warnings = with_warnings(read, tape("ead maturity", **columns))
    assert "the column 'Term' is not used" in warnings
    assert (book.ead.tolist(), book.months.tolist()) == ([600, 400], [48, 36])
    with pytest.raises(brt.InputError, match=r"no column for ead.*Balance \(original\)"):
        read(tape("ead", **{"Balance (original)": [900, 800]}))


def test_two_maturities_must_agree():
    dated = {"Maturity date": ["2028-12-31", "2027-12-31"]}
    assert read(tape("maturity", **dated, **{"Remaining term": [48, 36]})).months.tolist() == [
        48,
        36,
    ]
    with pytest.raises(brt.InputError, match="could each be maturity"):
        read(tape("maturity", **dated, **{"Remaining term": [9, 9]}))
    assert "term at origination" in with_warnings(read, tape("maturity", Tenor=[4, 3]))[1]


@pytest.mark.parametrize(
    ("header", "cells", "yearly"),
    [
        ("Interest rate (% per month)", [1.5, 2], [0.195618, 0.268242]),
        ("monthly_rate", [0.015, 0.02], [0.195618, 0.268242]),
        ("Interest rate (% p.a., paid monthly)", [1.5, 2], [0.015, 0.02]),
        ("Interest rate (3M Euribor)", [0.015, 0.02], [0.015, 0.02]),
    ],
)
def test_rates_have_a_period(header, cells, yearly):
    assert read(tape("eir", **{header: cells})).eir == pytest.approx(yearly, rel=1e-5)


def test_a_percent_header_over_fractions_is_refused(write):
    path = write(tape("lgd", **{"LGD %": [0.4, 0.5]}).to_csv(index=False))
    with pytest.raises(brt.InputError, match=r"look like fractions.*units"):
        read(path)
    assert read(brt.Source(path, units={"lgd": "fraction"})).lgd.tolist() == [0.4, 0.5]


@pytest.mark.parametrize(
    "columns",
    [
        {"balance": [600, 400], "undrawn": [200, 0]},
        {"balance": [600, 400], "Credit limit": [800, 390]},
        {"drawn": [600, 400], "undrawn": [200, 0], "ead": [700, 400]},
        {"exposure": [800, 400], "drawn": [600, 400], "limit": [800, 400]},
        {"Balance (EUR '000)": [0.6, 0.4], "Undrawn (EUR)": [200, 0]},
    ],
)
def test_the_undrawn_part_counts_once(columns):
    book = read(tape("ead", ccf=0.5, **columns))
    assert (book.ead.tolist(), book.exposure.tolist()) == ([600, 400], [700, 400])


def test_a_ccf_or_a_limit_that_acts_on_nothing_is_said():
    assert "has no effect" in with_warnings(read, tape(ccf=0.5))[1]
    assert "not in the exposure" in with_warnings(read, tape(limit=1000))[1]


def test_currencies_need_rates():
    mixed = tape(CCY=["USD", "JPY"], undrawn=[0, 100], ccf=1)
    with pytest.raises(brt.InputError, match=r'currencies = \{ "JPY" = \.\.\., "USD"'):
        read(mixed)
    plan = pd.DataFrame({"id": ["y"], "time": [1], "ead": [200]})
    book = read(mixed, currencies={"usd": 1, "JPY": 0.01}, schedule=plan)
    assert (book.exposure.tolist(), book.schedule[1].tolist()) == ([600, 5], [2])
    with pytest.raises(brt.InputError, match="currencies"):
        read(tape(ead=["$600", "\u00a5400"]))
    converted = tape("ead", currency=["USD", "JPY"], **{"Balance (EUR)": [600, 400]})
    assert read(converted).ead.tolist() == [600, 400]


def test_the_tapes_own_date():
    dated = tape(maturity="2026-12-31", as_of_date="2025-12-31")
    assert "'as_of_date' is 2025-12-31" in with_warnings(read, dated)[1]
    assert brt.read_loans(dated).months.tolist() == [12, 12]


@pytest.mark.parametrize(
    ("columns", "stages"),
    [
        ({"current_stage": ["Stage 2", "Stage 3"], "previous_stage": 1}, [2, 3]),
        ({"IFRS9_STAGE_CD": ["S2", "S1"]}, [2, 1]),
        ({"default_flag": [0, 1]}, [1, 3]),
        ({"Is defaulted": ["N", "Y"]}, [1, 3]),
        ({"Loan status": ["Watchlist", "Non-performing"]}, [2, 3]),
        ({"Forbearance flag": ["Y", ""], "POCI": [False, True]}, [2, 2]),
        ({"origination_grade": ["D", "B"], "origination_date": "2022-06-30"}, [2, 1]),
        ({"Months past due": [2, 4]}, [2, 3]),
    ],
)
def test_what_a_tape_says_of_a_loans_standing(columns, stages):
    loss = brt.ecl(flat_pds([0.01, 0.1]), read(tape(**columns)))
    assert loss.by_loan()["stage"].tolist() == stages


@pytest.mark.parametrize(
    "columns",
    [
        {"Impairment bucket": [1, 2]},
        {"Kategorie": ["Stage 1", "Stage 2"]},
        {"crr_178_default": [0, 1]},
        {"Book class": ["Performing", "Defaulted"]},
        {"Denomination": ["USD", "JPY"]},
        {"Payback": ["bullet", "annuity"]},
        {"Unfunded part": [0, 50]},
    ],
)
def test_an_unused_column_that_would_change_the_result_is_refused(columns):
    (header,) = columns
    with pytest.raises(brt.InputError, match=f'columns = .*"{header}".*ignore'):
        read(tape(**columns))
    assert len(read(brt.Source(tape(**columns), ignore=[header]))) == 2


def test_columns_that_only_sound_relevant_are_named_and_passed_over():
    others = {
        "Probability of default": [0.0123, 0.0456],
        "Default interest rate": 0.125,
        "Pipeline stage": "Booked",
        "Collateral currency": ["USD", "EUR"],
        "Last payment date": "2024-11-02",
    }
    book, warnings = with_warnings(read, tape(**others))
    assert book.flags == {}
    assert "'Default interest rate', 'Pipeline stage', 'Collateral currency'" in warnings


def test_a_loan_in_default_needs_no_rate_or_maturity():
    called_in = tape(eir=[0.04, None], maturity=[4, None])
    loss = brt.ecl(flat_pds([0.01, 0.1]), read(called_in.assign(stage=[1, 3])))
    assert loss.by_loan()["ecl"][1] == 200
    with pytest.raises(brt.InputError, match="row 3: eir is empty"):
        read(called_in)
    overdue = read(called_in.assign(dpd=[0, 100]))
    with pytest.raises(brt.InputError, match="needs an eir"):
        brt.ecl(flat_pds([0.01, 0.1]), overdue, staging=brt.Staging(stage3_days=180))


def test_other_columns_that_start_with_lgd():
    book, _ = with_warnings(read, tape(lgd_model=["Secured", "Unsecured"], lgd_amount=[240, 200]))
    assert brt.ecl(flat_pds([0.01, 0.1]), book).total == pytest.approx(
        brt.ecl(flat_pds([0.01, 0.1]), read(tape())).total
    )


ROWS = (
    "name,id,grade,ead,lgd,eir,maturity\nAlder,x,A,600,0.4,0.04,4\n"
    "{}Total Foods,y,B,400,0.5,0.06,3\n"
)


@pytest.mark.parametrize(
    ("between", "below"),
    [
        ("", ""),
        ("North total,,,600,,,\n", ",Subtotal,B,400,,,\nGrand total,,,1000,,,\n"),
        ("", ",,,1000,,,\n"),
    ],
)
def test_totals_are_not_loans_and_a_borrower_called_total_is(between, below, write):
    assert read(write(ROWS.format(between) + below)).id.tolist() == ["x", "y"]


def test_a_total_with_every_figure_is_known_by_its_sum(write):
    assert len(read(write(ROWS.format("") + ",Total,A,1000,0.44,0.048,3.6\n"))) == 2


def test_units_and_dates_beside_the_figures(write):
    assert read(tape(maturity=[18, 3], **{"Term unit": ["Months", "Y"]})).months.tolist() == [
        18,
        36,
    ]
    assert "'Rate basis'" in with_warnings(read, tape(**{"Rate basis": "Monthly"}))[1]
    titled = write(f"Loans as at 31 December 2025\nTerms in months\n{tape().to_csv(index=False)}")
    said = with_warnings(read, titled)[1]
    assert "the title' is 31 December 2025" in said and "is read in years" in said
    book = with_warnings(read, tape(default_date=["1900-01-01", "2024-08-14"]))[0]
    assert book.flag("default").tolist() == [False, True]


def test_a_total_that_does_not_tie_is_refused(write):
    with pytest.raises(brt.InputError, match=r"row 4.*add up to 1,000\.00"):
        read(write(ROWS.format("") + "Total,,,1300,,,\n"))


def test_a_failed_lookup_is_not_a_blank(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "tape.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "Month end")
        sheet = book.add_worksheet("Loans")
        for j, (name, cells) in enumerate(PLAIN.items()):
            sheet.write_column(0, j, [name, *cells])
        sheet.write_formula(2, 3, "=NA()", None, "#N/A")
    with pytest.raises(brt.InputError, match="row 3: lgd '#N/A' is a spreadsheet's error"):
        read(tmp_path / "tape.xlsx", lgd=0.45)


@pytest.mark.parametrize(
    ("header", "amounts", "left"),
    [
        ("amount", [200, 200, 200], [400, 200, 0]),
        ("Principal repayment", [100, 100, 100], [500, 400, 300]),
        ("amount", [500, 400, 300], [500, 400, 300]),
        ("balance", [300, 200, 100], [300, 200, 100]),
    ],
)
def test_schedules_of_repayments_and_of_balances(header, amounts, left):
    dates = ["2025-06-30", "2025-12-31", "2026-06-30"]
    plan = pd.DataFrame({"id": "x", "payment date": dates, header: amounts})
    keys, balances = read(tape(), schedule=plan).schedule
    assert (keys.tolist(), balances.tolist()) == ([6, 12, 18], left)


@pytest.mark.parametrize(
    ("header", "amount", "cause"),
    [("amount", 100, "could be repayments"), ("instalment", 220, "past")],
)
def test_a_schedule_that_does_not_fit_is_refused(header, amount, cause):
    with pytest.raises(brt.InputError, match=cause):
        read(tape(), schedule=pd.DataFrame({"id": "x", "years": [1, 2, 3], header: amount}))


def test_stacked_tapes_are_chosen_by_a_filter():
    stacked = pd.concat([tape(Entity="North"), tape(Entity="South", ead=[1, 2])], ignore_index=True)
    with pytest.raises(brt.InputError, match=r'rows = \{ "Entity" = "North" \}'):
        read(stacked)
    assert np.array_equal(read(brt.Source(stacked, rows={"entity": "south"})).ead, [1, 2])
    with pytest.raises(brt.InputError, match="Did you mean 'South'"):
        read(brt.Source(stacked, rows={"Entity": "Suoth"}))


@pytest.mark.parametrize(
    ("columns", "warns"),
    [
        ({"pd": [0.01, 1]}, True),
        ({"pd": [0.5, 100]}, True),
        ({"pd": ["0,5%", "100,00%"]}, True),
        ({"PD (bp)": [100, 10_000]}, True),
        ({"pd": ["see file", "1"]}, True),
        ({"pd": [0.01, 1], "default": [0, 1]}, False),
        ({"pd": [1, 2.5]}, False),
        ({"pd": ["0.5%", "1%"]}, False),
        ({"PD (%)": [0.5, 1]}, False),
        ({"PD (bp)": [50, 100]}, False),
    ],
)
def test_a_pd_of_one_beside_a_performing_grade(columns, warns):
    _, said = with_warnings(read, tape(**columns))
    assert ("1 loan seems to have a PD of 100%, such as 'y'" in said) == warns


def test_each_term_in_years_is_rounded_or_exact_on_its_own():
    years, months = (
        [10 / 365, 1.3, 1.2, 0.4167, 0.0274, 0.027412],
        [120 / 365, 16, 15, 5, 0.3288, 1],
    )
    book = read(
        pd.DataFrame({k: v[0] for k, v in PLAIN.items()} | {"id": range(6), "maturity": years})
    )
    assert term(book) == pytest.approx(months)


def test_one_long_number_does_not_switch_off_the_column_of_units():
    assert term(read(tape(maturity=[18, 7.33333], term_unit="Months"))) == pytest.approx(
        [18, 7.33333]
    )


def test_one_bad_date_does_not_send_the_other_loans_to_another_column():
    both = {"Maturity date": ["2025-01-07", "on demand"], "Remaining months": [1, 36]}
    with pytest.raises(brt.InputError, match="could each be maturity"):
        read(tape("maturity", **both))


@pytest.mark.parametrize(("header", "odd"), [("Funded", 390), ("Funded", None), ("drawn", None)])
def test_one_odd_row_does_not_make_the_others_count_their_undrawn_part_twice(header, odd):
    with pytest.raises(brt.InputError, match=f"'{header}'"):
        read(tape(ead=[700, 400], undrawn=[200, 0], ccf=0.5, **{header: [600, odd]}))


def test_a_column_that_ties_by_accident_is_not_taken_as_drawn():
    book, _ = with_warnings(read, tape(undrawn=[1200, 800], ccf=0.5, margin=0.02))
    assert book.ead.tolist() == [600, 400]
    assert read(tape(limit=[600, 900], ccf=0.5, branch=10)).ead.tolist() == [600, 400]


def test_one_odd_loan_does_not_turn_the_others_repayments_into_balances():
    amounts = {"id": list("xxxyyy"), "years": [1, 2, 3] * 2, "amount": [300, 200, 100, 200, 90, 50]}
    with pytest.raises(brt.InputError, match="could be repayments"):
        read(tape(), schedule=pd.DataFrame(amounts))


def test_a_tape_of_several_dates_says_that_it_gives_no_reporting_date():
    said = with_warnings(brt.read_loans, tape(as_of=["2024-12-31", "2024-12-30"]))[1]
    assert "holds several dates" in said
