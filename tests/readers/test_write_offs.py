"""A column of write-offs may hold flags, amounts or both, and no row changes another's stage."""

import pandas as pd
import pytest

import bayes_rt as brt

pytestmark = pytest.mark.filterwarnings("error::bayes_rt.BayesRtWarning")


def read(columns, **settings):
    ids = [f"L{i}" for i in range(len(next(iter(columns.values()))))]
    plain = {"id": ids, "grade": "A", "ead": 100, "lgd": 0.5, "eir": 0.05, "maturity": 2}
    return brt.read_loans(brt.Source(pd.DataFrame(plain | columns), **settings))


def test_a_word_is_a_flag_beside_amounts():
    loans = read({"write_off": ["Y", "300", "no", "written off", ""]})
    assert loans.flag("default").tolist() == [True, False, False, True, False]
    assert loans.write_off.tolist() == [0, 300, 0, 0, 0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bare_one_beside_amounts_is_an_amount_with_a_warning(sign):
    with pytest.warns(brt.BayesRtWarning, match="is not read as a flag"):
        loans = read({"write_off": [sign, sign * 300, 0]})
    assert loans.write_off.tolist() == [1, 300, 0] and not loans.flag("default").any()


@pytest.mark.parametrize("other", [0, 300])
@pytest.mark.parametrize(
    ("header", "units", "amount"),
    [
        ("write_off", {"write_off": "ones"}, 1),
        ("write_off (thousands)", {}, 1000),
        ("write_off (EUR)", {}, 1),
        ("Write-off amount", {}, 1),
        ("Charge-off amt", {}, 1),
    ],
)
def test_a_one_with_a_unit_is_an_amount_whatever_the_other_rows_hold(header, units, amount, other):
    loans = read({header: [1, other]}, units=units)
    assert loans.write_off[0] == amount and not loans.flag("default").any()


@pytest.mark.parametrize("flag", ["Written off flag", "Written off"])
def test_a_column_of_flags_and_one_of_amounts_are_both_used(flag):
    columns = {flag: [1, 0], "Write-off amount": [0.07, 0]}
    loans = read(columns, units={"write_off": "thousands"})
    assert loans.flag("written_off").tolist() == [True, False]
    assert loans.write_off == pytest.approx([70, 0])
