import html
import json
import os
import re
import shutil
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.workflow.exhibit import Exhibit, all_exhibits
from bayes_rt.workflow.exhibits import model
from benchmarks import example_browser
from benchmarks.common import ROOT
from tests.shared import spec_in

INTERNAL = (
    r"\b(?:ttc|pit|12m|nan|None|True|False|inf)\b(?!\.| of)"
    r"|\w\(s\)|\b[A-Z]\w+\(|\b\w+_\w+|\w=\w|`|\{"
)
# What overflows: the page, anything that reaches beyond it, and text that spills out of its cell.
OVERFLOWING = """[
  ...(document.documentElement.scrollWidth > innerWidth ? ["the page"] : []),
  ...[...document.querySelectorAll("table, figure, pre, text, p, dd")]
    .filter(e => (box => box.right > innerWidth + 1 || box.left < -1)(e.getBoundingClientRect()))
    .map(e => e.textContent.slice(0, 60)),
  ...[...document.querySelectorAll("table:not(.heat) td, dt, dd, p")]
    .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent.slice(0, 60)),
]"""


def text_of(markup, without="style|pre"):
    markup = re.sub(rf"(?s)<({without})\b.*?</\1>", " ", markup)
    markup = re.sub("</?(?:code|a|strong)\\b[^>]*>", "", markup)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def first_screen(page):
    return text_of(page.read_text(encoding="utf-8").partition("</header>")[0])


def test_every_section_is_there_and_text_is_escaped(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    missing = {each.title for each in all_exhibits() if f"<h2>{each.title}</h2>" not in page}
    assert missing == {
        "Loss given default",
        "The LGD model against its workouts",
        "Lifetime PDs against what happened",
        "Overlays",
        "The reference's effect",
        "Why the ECL moved",
        "Against the booked allowance",
        "Borrowing from the reference",
        "The calibrated scale",
        "Segments",
        "Roll rates",
    }
    assert "<b>$" not in page and "&lt;b&gt;$" in page


def test_the_validators_part_is_in_order(out):
    titles = re.findall("<h2>(.*)</h2>", (out / "report.html").read_text(encoding="utf-8"))
    assert titles[1:11] == [
        "Findings",
        "Purpose and scope",
        "The data, and what was left out",
        "The model and its priors",
        "The tests",
        "The backtest",
        "The challengers",
        "Limitations",
        "How to reproduce this run",
        "Sign-off",
    ]


def test_nothing_internal_shows(page):
    markup = page.read_text(encoding="utf-8")
    text = text_of(markup, "style|pre|code").replace("CAOS_Contraste", "")  # a source's own name
    assert [text[max(m.start() - 40, 0) : m.end() + 20] for m in re.finditer(INTERNAL, text)] == []
    assert 'class="fault"' not in markup and "<h2>Glossary</h2>" in markup


def test_every_figure_has_a_title_and_a_labelled_axis_and_every_link_a_target(page):
    markup = page.read_text(encoding="utf-8")
    figures = re.findall("(?s)<figure>.*?</figure>", markup)
    assert markup.partition("</header>")[0].count("<figure>") == 1
    assert all(re.search(r'(?s)class="title">\w.*class="x">\w', figure) for figure in figures)
    assert set(re.findall('href="#(.*?)"', markup)) <= set(re.findall(' id="(.*?)"', markup))


def test_the_command_ends_with_the_first_screen_and_counts_as_the_report_does(command):
    page, result = command
    figure, *_, verdict, where = result.stdout.splitlines()
    label, amount = re.match(r"(.*?): (.*?)(?: \(\d+%.*)?\.$", figure).groups()
    words, tally = verdict.removeprefix("Verdict: ").split(". ")
    screen = first_screen(page)
    assert f"{label} {amount}" in screen and f"Verdict {words}" in screen and tally in screen
    assert where == f"Report: {page}"
    printed = re.findall("(?m)^(?:Failure|Gap in validation|Warning): ", result.stderr)
    listed = page.read_text(encoding="utf-8").count('<div class="finding')
    assert len(printed) == listed == sum(map(int, re.findall(r"\d+", tally)))


@pytest.mark.parametrize("kind", ["month_end", "pds", "group", "validate"])
def test_the_workbook_opens_on_the_first_screen(commands, kind):
    page = commands[kind][0]
    book = openpyxl.load_workbook(next(page.parent.glob("*.xlsx")))
    rows = [(label or "", text) for label, text in book.active.values if isinstance(text, str)]
    said = [text for label, text in rows if not re.fullmatch("Finding [6-9]", label)]  # five show
    assert book.sheetnames[:2] == ["summary", "about"] and len(said) > 6
    assert [text for text in said if text not in first_screen(page)] == []


def test_the_first_screen_books_the_overlay_and_explains_the_move(commands):
    page = commands["month_end"][0]
    then, now = (
        pd.read_csv(commands[kind][0].with_name("ecl_summary.csv"), index_col=0)["mean"]
        for kind in ("ifrs9", "month_end")
    )
    booked, screen = now["ecl"] + 5e4, first_screen(page)
    change = booked - then["ecl"]
    assert f"for the ledger: EUR {booked:,.0f}." in screen
    moved = re.findall(r"(rose by|fell by|added|took off) EUR ([\d,]*\d)", screen)
    whole, *causes = (
        float(amount.replace(",", "")) * (1 if verb in ("rose by", "added") else -1)
        for verb, amount in moved
    )
    assert whole == sum(causes) == pytest.approx(change, rel=0.05)
    assert f"with any overlays, is EUR {change + 500:,.0f}." in text_of(page.read_text("utf-8"))
    assert "Overlays added EUR 50,000." in screen
    sheet = openpyxl.load_workbook(page.with_name("results.xlsx")).active
    assert dict(sheet.values)["Amount to book, in EUR"] == pytest.approx(booked)


def test_a_model_without_its_tests_is_not_validated_and_nor_is_its_group(commands):
    for kind in ("ifrs9", "group"):
        verdict = json.loads(commands[kind][0].with_name("run.json").read_text())["verdict"]
        gaps = [each for each in verdict["findings"] if each["severity"] == "gap"]
        assert (verdict["words"], len(gaps)) == ("Not yet validated", 3)
    assert gaps[0]["summary"].startswith("Every portfolio: there is no backtest")


def test_a_saved_fit_keeps_its_backtest_only_beside_its_own_record(out, tmp_path):
    def tested(fit):
        with collected():
            checks = brt.run(out.parent / "spec.toml", fit=fit, progress=False).checks.table
        return checks[checks["check"].str.startswith(("backtest", "challengers"))]

    copy = shutil.copytree(out, tmp_path / "copy")
    record = json.loads((copy / "run.json").read_text())
    (copy / "run.json").write_text(json.dumps(record | {"converged": True}))  # the fits are short
    made = pd.read_csv(out / "checks.csv").set_index("check")
    carried = tested(copy / "fit.nc").set_index("check")
    assert (
        len(carried) == 3 and carried["message"].tolist() == made["message"][carried.index].tolist()
    )
    (copy / "checks.csv").write_text((copy / "checks.csv").read_text() + "\n")
    assert tested(copy / "fit.nc").empty


def test_the_committed_example_has_all_that_a_validator_needs():
    page = ROOT / "reports/example/report.html"
    assert "Use with these reservations" in first_screen(page) and "It rose by" in first_screen(
        page
    )
    text = text_of(page.read_text(encoding="utf-8"))
    for needed in ("Backtest of defaults.", "Lifetime PDs.", "Challengers.", "percentage points"):
        assert needed in text


def test_the_report_imports_no_heavy_library_and_check_imports_no_report(tmp_path):
    script = (
        "import sys, bayes_rt as brt; brt.check_inputs(sys.argv[1]); print(*sys.modules); "
        "results = brt.run(sys.argv[1], progress=False); results.tables; before = "
        "set(sys.modules); results.html(); print(*set(sys.modules) - before)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, spec_in(tmp_path)],
        capture_output=True,
        text=True,
        check=True,
    )
    checking, rendering = (set(line.split()) for line in done.stdout.splitlines())
    assert not checking & {"bayes_rt.report.blocks", "bayes_rt.report.words"}
    assert "bayes_rt.report.html" in rendering
    assert not rendering & {"matplotlib", "scipy.stats", "pymc", "arviz_stats"}


def test_nothing_typed_runs_as_a_formula(out):
    assert pd.read_csv(out / "ecl_loans.csv", dtype=str)["id"].tolist() == [
        "'=2+2",
        "'@a",
        "'+b",
        "'-c",
        "007",
        "-5",
    ]
    book = openpyxl.load_workbook(out / "results.xlsx")
    assert [cell.value for cell in book["ecl_loans"]["A"][1:]] == [
        "=2+2",
        "@a",
        "+b",
        "-c",
        "007",
        "-5",
    ]
    formulas = {
        (sheet.title, cell.column_letter)
        for sheet in book
        for row in sheet
        for cell in row
        if cell.data_type == "f"
    }
    assert formulas == {("worked_example", "M")}


def test_the_worked_example_re_performs(out):
    sheet = openpyxl.load_workbook(out / "results.xlsx")["worked_example"]
    cells = {cell.coordinate: cell.value for row in sheet for cell in row}
    total = sum(eval(cells[f"M{row}"][1:], cells) for row in range(2, sheet.max_row))
    assert total == pytest.approx(pd.read_csv(out / "ecl_loans.csv")["ecl"].max())


def test_a_failed_section_is_shown(tmp_path, monkeypatch):
    with collected():
        results = brt.run(spec_in(tmp_path), progress=False)
    monkeypatch.setattr(model, "BROKEN", Exhibit("Broken", lambda _: 1 / 0), raising=False)
    with pytest.warns(brt.BayesRtWarning, match="Broken"):
        page = results.html()
    assert page.count("ZeroDivisionError") == 2 and "300 obligor-years" in page


@pytest.fixture(scope="module")
def tab():
    if example_browser.PROGRAM is None and not os.environ.get("BAYES_RT_REQUIRE_BROWSER"):
        pytest.skip("no Chromium")
    with example_browser.tab() as tab:
        yield tab


def test_nothing_overflows_in_a_browser(page, tab):
    # A phone, a desktop, and the 180 mm between the margins of an A4 page.
    for width, media in ((360, "screen"), (1280, "screen"), (680, "print")):
        tab.open(page, width, media)
        assert tab.value(OVERFLOWING) == [], (width, media)
    events = [(event.get("method"), event.get("params")) for event in tab.events]
    requests = {
        own["request"]["url"] for name, own in events if name == "Network.requestWillBeSent"
    }
    assert {url for url in requests if not url.startswith("data:")} == {page.as_uri()}
    assert [
        own for name, own in events if name in ("Log.entryAdded", "Runtime.exceptionThrown")
    ] == []
