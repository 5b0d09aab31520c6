"""Static pools, from a history and from a file."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.shared import with_warnings

SCALE = brt.Scale(("A", "B"))
DATA = brt.Transitions(SCALE, np.array([[90, 9, 1], [5, 40, 5]]))


def rows_of(data):
    return {tuple(r[:3]): tuple(r[3:]) for r in data.pools.to_frame().itertuples(index=False)}


def history(stories, kind="snapshots", **options):
    """A letter for each year end from 2010: W is withdrawn, and a dot is no record."""
    rows = [
        (i, f"{2010 + t}-12-31", rating.replace("W", "NR"))
        for i, story in enumerate(stories)
        for t, rating in enumerate(story)
        if rating != "."
    ]
    with collected():
        table = pd.DataFrame(rows, columns=["id", "date", "rating"])
        return brt.read_history(table, SCALE, kind=kind, **options)


def test_late_entries_leavers_and_cures_row_by_row():
    assert rows_of(history(["AABD", ".BDB", "BW.A", "BDBD", "AAA."])) == {
        (2011, "A", 1): (2, 0),
        (2011, "A", 2): (2, 0),
        (2011, "A", 3): (1, 1),  # the other leaves in this year
        (2011, "B", 1): (1, 1),  # and is not back in this pool once cured
        (2012, "A", 1): (2, 0),
        (2012, "A", 2): (1, 1),
        (2012, "B", 1): (1, 1),  # the late entry
        (2013, "B", 1): (2, 2),  # the downgraded one, and the cured one
    }


def by_hand(stories, withdrawn, last):
    found, outcomes = {}, np.zeros((last, 2, 2, 3), int)
    for story in stories:
        for c in (c for c in range(last) if story[c] in "AB"):
            for year, rating in enumerate(story[c + 1 : last + 1], 1):
                if rating in "ABD" or withdrawn == "stay":
                    n, d = found.get(key := (2011 + c, story[c], year), (0, 0))
                    found[key] = n + 1, d + (rating == "D")
                    kind = 2 if rating == "D" else int(story[c] + rating == "AB")
                    fell = int(story[c - 1 : c + 1] == "AB")
                    outcomes[c, "AB".index(story[c]), fell, kind] += year == 1
                if rating not in "AB":
                    break
    return found, outcomes


@given(
    st.lists(st.text("AABBDW...", min_size=7, max_size=7), max_size=12),
    st.sampled_from([("snapshots", "year"), ("events", "year"), ("events", "quarter")]),
    st.sampled_from(["exclude", "stay"]),
    st.integers(3, 6),
)
def test_any_history_gives_the_pools_of_a_plain_count(stories, form, withdrawn, last):
    stories = [*stories, *["AAAAAAA"] * 12]
    data = history(stories, form[0], period=form[1], withdrawn=withdrawn, end=2010 + last)
    if form[0] == "events":
        stories = [pd.Series(list(s)).mask(lambda x: x == ".").ffill().fillna(".") for s in stories]
    pools, outcomes = by_hand(["".join(story) for story in stories], withdrawn, last)
    assert rows_of(data) == pools
    np.testing.assert_array_equal(data.pools.outcomes, outcomes)


def test_fewer_periods_cut_the_pools_off():
    data = history(["AABBD", "AAAAA"])
    assert rows_of(data.select(["2011", "2012", "2014"])) == {
        key: value
        for key, value in rows_of(data).items()
        if key[0] + key[2] - 1 < 2013 or key[0] == 2014
    }


EXPECTED = {
    (2020, "B", 1): (100, 5),
    (2020, "B", 2): (95, 3),
    (2020, "B", 3): (92, 2),
    (2021, "B", 1): (50, 4),
    (2021, "B", 2): (46, 0),
}
LONG = "".join(f"{c},{g},{y},{n},{d}\n" for (c, g, y), (n, d) in EXPECTED.items())
HEADER = "cohort,grade,years,at_risk,defaults\n"
FILES = {
    "long": HEADER + LONG,
    "other names": "Vintage,Rating,Year,Number at risk,No. of defaults\n" + LONG,
    "dates": HEADER + LONG.replace("2020", "2019-12-31").replace("2021", "2021-01-01"),
    "pairs": "cohort,grade,at_risk_1,defaults_1,at_risk_2,defaults_2,at_risk_3,defaults_3\n"
    "2020,B,100,5,95,3,92,2\n2021,B,50,4,46,0,,\n",
    "rows in pairs": "Vintage;Grade;Measure;1;2;3\n2020;B;At risk;100;95;92\n;;Defaults;5;3;2\n"
    "2021;B;At risk;50;46;\n;;Defaults;4;0;\n",
    "leavers": "cohort,grade,months on book,n,cumulative defaults,withdrawn\n2020,B,12,110,5,10\n"
    "2020,B,24,95,8,0\n2020,B,36,92,10,0\n2021,B,12,50,4,0\n2021,B,24,46,4,0\n",
    "percent": "Unconditional %\ncohort,grade,n,1,2,3\n2020,B,100,5,3,2\n2021,B,50,8,0,\n",
    "triangle": "Vintage,Grade,Obligors,Year 1,Year 2,Year 3\n2020,B,100,5,3,2\n2021,B,50,4,0,\n",
    "calendar": "Vintage,Grade,Obligors,2020,2021,2022\n2020,B,100,5,3,2\n2021,B,50,,4,0\n",
    "cumulative": "Cumulative\ncohort,grade,n,Y1,Y2,Y3\n2020,B,100,5,8,10\n2021,B,50,4,4,\n",
    "rates": "Cumulative rates\ncohort,grade,n,1,2,3\n2020,B,100,5%,8%,10%\n2021,B,50,8%,8%,\n",
}


@pytest.mark.parametrize("layout", FILES)
def test_each_layout_gives_the_same_pools(write, layout):
    data, said = with_warnings(brt.read_pools, write(FILES[layout]), DATA)
    assert rows_of(data) == EXPECTED
    assert ("no withdrawals" in said) == (list(FILES).index(layout) > 5)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("cohort,grade,n,1,3,5\n2020,B,100,5,3,2\n", "year that is missing"),
        ("By quarter\ncohort,grade,n,1,2,3\n2020,B,100,5,3,2\n", "months or quarters"),
        ("cohort,grade,n,1,2,3\n2020,B,100,5%,3%,2%\n", "unconditional"),
        ("cohort,grade,n,1,2,3,4\n2020,B,900,50,30,0,0\n", "must be blank"),
        (HEADER + "2020,B,1,100,5\n2020,B,2,98,8\n", "more at risk than survived"),
        (HEADER + "2020,B,1,100,5\n2020,B,3,90,1\n", "year that is missing"),
        (HEADER + "2020,B,1,100,5\n2020,B,1,100,5\n", "repeats"),
        (HEADER + "2020,B,0,100,5\n", "from 1"),
        (HEADER + "2020,B,1,4,5\n", "more defaults than"),
        (HEADER + "2020-06-30,B,1,40,5\n", "one cohort a year"),
        ("cohort,grade,n,1,2,3\n2020,B,100,5,8,10\n", "cumulative = true"),
        ("cohort,grade,1,2,3\n2020,B,5,3,2\n", "size"),
    ],
)
def test_what_cannot_be_right_is_refused(write, text, says):
    with pytest.raises(brt.InputError, match=says), collected():
        brt.read_pools(write(text), DATA)


def test_cohorts_named_after_the_year_before_are_refused():
    data = history(["AABBD", "ABBDA", "BBDAA", "..AAA"] * 10)
    table = data.pools.to_frame()
    assert rows_of(brt.read_pools(table, data)) == rows_of(data)
    with pytest.raises(brt.InputError, match="Name a cohort by its first year"):
        brt.read_pools(table.assign(cohort=table["cohort"] - 1), data)
