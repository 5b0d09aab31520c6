import json
import os
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.workflow.exhibit import Exhibit, all_exhibits
from bayes_rt.workflow.exhibits import model
from benchmarks import synthetic
from tests.shared import small, spec_in

TYPED = "<b>$x^$</b>"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A run with every section, and with awkward text wherever a user can type."""
    folder, (data, macro) = tmp_path_factory.mktemp("report"), small()
    names = {"G1": TYPED, "G2": "=1+1"}
    pd.DataFrame({"grade": data.scale.grades, "pd": data.scale.pd}).replace(names).to_csv(
        folder / "scale.csv", index=False
    )
    data.to_frame().replace(names).to_csv(folder / "counts.csv", index=False)
    macro.history.table.to_csv(folder / "macro.csv", index_label="year")
    (folder / "bad.csv").write_text("year,stress\n2008,1.5\n2009,1\n")
    tape = synthetic.tape(6, (TYPED, "=1+1"), synthetic.np.random.default_rng(0))
    tape.assign(id=["=2+2", "@a", "+b", "-c", "007", "-5"], segment=TYPED + "x" * 200).to_csv(
        folder / "loans.csv", index=False
    )
    shared = '[data]\nscale = "scale.csv"\ncounts = "counts.csv"\n[ecl]\nloans = "loans.csv"\n'
    shared += "[sampler]\nseed = 1\ndraws = 200\ntune = 200\nchains = 2\n"
    (folder / "cohort.toml").write_text(f'{shared}[model]\nfamily = "cohort"\n')
    (folder / "spec.toml").write_text(
        f'title = "{TYPED}"\n{shared}[model]\nfamily = "merton"\n'
        '[macro]\nhistory = "macro.csv"\ndrivers.x.column = "stress"\n'
        f'[scenarios."{TYPED}"]\nfile = "bad.csv"\nweight = 1\n'
        '[review]\nbacktest_from = 2007\nchallengers = ["cohort.toml"]\n'
    )
    with collected():
        brt.run(
            folder / "spec.toml", folder / "out", executor=brt.Executor(workers=1), progress=False
        )
    return folder / "out"


def test_every_section_is_there_and_text_is_escaped(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    missing = {each.title for each in all_exhibits() if f"<h2>{each.title}</h2>" not in page}
    assert missing == {
        "Loss given default",
        "Overlays",
        "The reference's effect",
        "Why it moved",
        "Against the booked allowance",
        "Borrowing from the reference",
        "The calibrated scale",
        "Segments",
        "Roll rates",
    }
    assert "Lifetimes were not tested" in page
    assert "section &#39;" not in page
    assert "<b>" not in page and "&lt;b&gt;" in page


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
    assert page.count("ZeroDivisionError") == 2 and "300 transitions" in page


# Chromium's DevTools protocol, over a pair of pipes.
def browse(browser, url, width, folder):
    (commands, send), (answers, replies) = os.pipe(), os.pipe()
    flags = (
        "--headless --disable-gpu --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --remote-debugging-pipe"
    ).split()
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={folder}"]
    shell = ["bash", "-c", f'exec "$@" 3<&{commands} 4>&{replies}', "bash", browser, *flags]
    process = subprocess.Popen(shell, pass_fds=(commands, replies), stderr=subprocess.DEVNULL)
    os.close(commands)
    os.close(replies)
    events, buffer, session = [], [b""], {}

    def until(wanted):
        while not any(map(wanted, events)):
            chunk = os.read(answers, 1 << 20)
            assert chunk, "the browser closed"
            *whole, buffer[0] = (buffer[0] + chunk).split(b"\0")
            events.extend(map(json.loads, whole))
        return next(filter(wanted, events))

    def call(method, **params):
        number = len(events) + 1
        os.write(
            send,
            json.dumps({"id": number, "method": method, "params": params, **session}).encode()
            + b"\0",
        )
        return until(lambda event: event.get("id") == number)["result"]

    try:
        target = call("Target.createTarget", url="about:blank")
        session |= call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Log", "Runtime", "Page"):
            call(f"{domain}.enable")
        call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=900,
            deviceScaleFactor=1,
            mobile=False,
        )
        loader = call("Page.navigate", url=url)["loaderId"]
        call("Page.setLifecycleEventsEnabled", enabled=True)
        until(
            lambda event: (
                event.get("params", {}).get("name") == "load"
                and event["params"].get("loaderId") == loader
            )
        )
        script = (
            "[document.documentElement.scrollWidth - document.documentElement.clientWidth, "
            "[...document.images].map(i => i.naturalWidth)]"
        )
        return call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ], events
    finally:
        process.terminate()
        process.wait()
        os.close(send)
        os.close(answers)


@pytest.mark.parametrize("width", [420, 1280])
def test_the_report_in_a_browser(out, width, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None and not os.environ.get("BAYES_RT_REQUIRE_BROWSER"):
        pytest.skip("no Chromium")
    url = (out / "report.html").as_uri()
    (overflow, images), events = browse(browser, url, width, tmp_path)
    requests = {
        e["params"]["request"]["url"]
        for e in events
        if e.get("method") == "Network.requestWillBeSent"
    }
    assert {request for request in requests if not request.startswith("data:")} == {url}
    assert [
        e
        for e in events
        if e.get("method")
        in ("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")
    ] == []
    assert overflow == 0 and len(images) > 10 and min(images) > 0
