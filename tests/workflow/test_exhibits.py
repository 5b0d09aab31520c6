import json
import pickle
import sys

import openpyxl
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected, warn
from bayes_rt.workflow import exhibits
from bayes_rt.workflow.exhibit import Exhibit
from bayes_rt.workflow.exhibits import model
from tests.shared import spec_in

NEW_FILE = """
import pandas as pd

from bayes_rt.errors import warn
from bayes_rt.report import blocks
from bayes_rt.review.finding import Finding
from bayes_rt.workflow.exhibit import Exhibit, Part

calls = []


def size(run):
    calls.append(run)
    return pd.DataFrame({"loans": [len(run.spec_inputs.loans)], "ecl": [run.ecl.total.mean()]})


def tables(run):
    warn("The size is only a guide.")
    return {"size": run.once(size)}


def findings(run):
    yield Finding("few_loans", "all", "info", run.once(size)["loans"][0], "The loans are few.")


def section(run):
    yield blocks.table(run.once(size), "How large the portfolio is.")


SIZE = Exhibit(
    "Size",
    section,
    (Part.RESULTS, 35),
    tables=tables,
    table_names=("size",),
    table_position=45,
    findings=findings,
)
"""


@pytest.fixture
def new_exhibit(tmp_path, monkeypatch):
    (folder := tmp_path / "exhibits").mkdir()
    (folder / "size.py").write_text(NEW_FILE)
    monkeypatch.setattr(exhibits, "__path__", [*exhibits.__path__, str(folder)])
    yield
    del sys.modules[exhibits.size.__name__], exhibits.size


def test_one_new_file_reaches_every_output(new_exhibit, tmp_path):
    out = tmp_path / "out"
    with collected():
        brt.run(spec_in(tmp_path), out, seed=1, progress=False)
    loans = pd.read_csv(out / "ecl_loans.csv")
    expected = [len(loans), pytest.approx(loans["ecl"].sum())]
    assert pd.read_csv(out / "size.csv").iloc[0].tolist() == expected

    workbook = openpyxl.load_workbook(out / "results.xlsx")
    assert "parameters size matrix" in " ".join(workbook.sheetnames)
    assert [cell.value for cell in workbook["size"][2]] == expected

    checks = pd.read_csv(out / "checks.csv").set_index("check")
    assert checks.loc["few_loans", "value"] == len(loans)

    page = (out / "report.html").read_text(encoding="utf-8")
    texts = "The loans are few.", "<h2>The ECL in detail", "<h2>Size", "<h2>PD curves"
    places = [page.index(text) for text in texts]
    assert places == sorted(places) and page.count("The loans are few.") == 1

    assert "The size is only a guide." in json.loads((out / "run.json").read_text())["warnings"]
    assert len(exhibits.size.calls) == 1


def test_a_file_in_the_way_of_a_new_table_is_found_before_sampling(
    new_exhibit, tmp_path, monkeypatch
):
    monkeypatch.setattr(brt.Cohort, "fit", None)
    (out := tmp_path / "out").mkdir()
    (out / "size.csv").write_text("mine")
    with pytest.raises(brt.InputError, match=r"size\.csv"):
        brt.run(spec_in(tmp_path), out, progress=False)


@pytest.mark.parametrize(("name", "declared"), [("matrix", ("matrix",)), ("unlisted", ())])
def test_a_table_needs_a_declared_name_of_its_own(name, declared, tmp_path, monkeypatch):
    wrong = Exhibit("Wrong", tables=lambda run: {name: pd.DataFrame()}, table_names=declared)
    monkeypatch.setattr(model, "WRONG", wrong, raising=False)
    with collected(), pytest.raises(ValueError, match=f"{name} of the exhibit 'Wrong'"):
        brt.run(spec_in(tmp_path), tmp_path / "out", progress=False)


def test_a_collected_warning_keeps_its_kind_whatever_its_text():
    with collected() as messages:
        warn("The chains disagree.", brt.ConvergenceWarning)
        warn("NOT CONVERGED is the name of a scenario.")
    with pytest.warns(brt.BayesRtWarning) as shown:
        for message in pickle.loads(pickle.dumps(messages)):
            warn(message)
    assert [each.category for each in shown] == [brt.ConvergenceWarning, brt.BayesRtWarning]
