from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import Concern, NotConverged
from bayes_rt.report import verdict, words
from bayes_rt.report.verdict import JoinedFinding, Severity, Verdict
from bayes_rt.review.checks import Checks
from bayes_rt.review.comparison import Comparison
from bayes_rt.review.finding import Finding
from bayes_rt.workflow.exhibits import challengers, findings
from tests.shared import spec_in

FAILURE, GAP, WARNING = (JoinedFinding(severity, severity.value) for severity in Severity)


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ([], "Fit to use"),
        ([WARNING], "Use with these reservations"),
        ([WARNING, GAP], "Not yet validated"),
        ([WARNING, FAILURE, GAP], "Do not use"),
    ],
)
def test_the_most_serious_finding_decides_and_comes_first(found, expected):
    given = Verdict.of(found)
    assert given.words == expected and expected in verdict.CONDITIONS
    assert list(given.findings) == [each for each in (FAILURE, GAP, WARNING) if each in found]
    assert ("you may book" in given.next_step) == (GAP not in found)


class Tested:
    """Stands in for a run without loans, whose checks are given."""

    __test__, ecl, samples, tables = False, None, True, None

    def __init__(self, rows, warnings=()):
        data = brt.Transitions(brt.Scale(["A"]), [[90, 10]])
        self.fit = SimpleNamespace(data=data, caveats=(), converged=True, convergence="")
        self.spec, self.warnings = SimpleNamespace(lgd=None), warnings
        made = [
            Finding(name, "all", status, 0, "", "", missed)
            for name, (status, missed) in rows.items()
        ]
        self.checks = Checks(pd.DataFrame(map(vars, made)), None)

    def once(self, compute):
        return compute(self)


STRONG = ("pass", 1.5)
SOUND = {
    "backtest_defaults": STRONG,
    "predictive_lifetime_defaults": STRONG,
    "challengers": ("pass", np.nan),
}


@pytest.mark.parametrize(
    ("rows", "warnings", "expected"),
    [
        (SOUND, [], "Fit to use"),
        (SOUND, ["A column was not used."], "Use with these reservations"),
        (SOUND | {"challengers": ("warn", np.nan)}, [], "Use with these reservations"),
        (SOUND | {"backtest_defaults": ("pass", 2)}, [], "Fit to use"),
        (
            SOUND | dict.fromkeys(["backtest_defaults", "jeffreys"], ("pass", 2)),
            [],
            "Use with these reservations",
        ),
        *(
            ({n: SOUND[n] for n in SOUND if n != missing}, [], "Not yet validated")
            for missing in SOUND
        ),
        (SOUND | {"backtest_defaults": ("pass", np.inf)}, [], "Not yet validated"),
        (SOUND, [NotConverged("A challenger's fit.")], "Not yet validated"),
        (SOUND | {"predictive_cells": ("fail", np.nan)}, [], "Do not use"),
    ],
)
def test_each_clause_of_the_rule(rows, warnings, expected):
    assert Verdict.of(findings.of(Tested(rows, warnings))).words == expected


def test_like_findings_are_joined():
    rows = [
        Finding("prior_sensitivity", f"PD {n}", "warn", 1, f"PD {n} is sensitive.", "Justify.")
        for n in range(9)
    ]
    rows.append(Finding("prior_pd_level", "ECL", "warn", 1, "The ECL moves by 14%.", "Justify."))
    concerns = [Concern.of("Too far.", f"Driver {n} is.", "Check it.") for n in (1, 2)]
    found = [
        *verdict.from_checks(pd.DataFrame(map(vars, rows))),
        *map(verdict.from_warning, concerns),
    ]
    priors, drivers = Verdict.of(found).findings
    assert (
        len(priors.details) == 2
        and "PD 7 and PD 8" in priors.details[1]
        and priors.remedies == ("Justify.",)
    )
    assert str(drivers) == "Warning: Too far. Driver 1 is. Driver 2 is. Check it."
    assert Verdict.of(found).tally == "The report lists 2 warnings."


@pytest.mark.parametrize(
    ("order", "gap", "status"),
    [(["old", "new"], -9, "pass"), (["new", "old"], -3.9, "pass"), (["new", "old"], -4.1, "warn")],
)
def test_only_a_challenger_that_is_clearly_ahead_warns(order, gap, status):
    table = pd.DataFrame({"model": order, "difference": [0, gap], "difference_se": [0, 2]})
    names = {"old": "Champion", "new": "Challenger"}
    assert challengers.finding(Comparison(table, None, None, None), names).status == status


@pytest.mark.parametrize(
    ("money", "band", "mean", "ends"),
    [
        (
            words.Money("USD"),
            (683_563, 416_100, 1_037_000),
            "USD 680,000",
            "USD 420,000 to 1,040,000",
        ),
        (words.Money("USD"), (683_563, 681_020, 686_310), "USD 683,600", "USD 681,000 to 686,300"),
        (
            words.Money("€", 1e3),
            (52_345, 40_123, 66_789),
            "€52 million",
            "€40 million to 67 million",
        ),
        (words.Money(total=5), (5.126, 5.126, 5.126), "5.13", "5.13 to 5.13"),
    ],
)
def test_money_has_the_digits_that_its_band_supports(money, band, mean, ends):
    band = dict(zip(("mean", "lower", "upper"), band, strict=True))
    written = money.about(band["mean"], words.step_of(band)), money.between(band)
    assert tuple(map(words.unmarked, written)) == (mean, ends)


def test_a_currency_that_the_tape_contradicts_is_refused(tmp_path):
    spec, tape = spec_in(tmp_path), tmp_path / "synthetic_loans.csv"
    spec.write_text(spec.read_text().replace("[ecl]", '[ecl]\ncurrency = "USD"'))
    tape.write_text(tape.read_text().replace(",ead,", ",ead (EUR),"))
    with pytest.raises(brt.InputError, match=r"says USD.*are in EUR"):
        brt.check_inputs(spec)
