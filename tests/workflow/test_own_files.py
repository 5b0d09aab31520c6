"""A user's own files are never replaced, and ids come back from a results folder."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import bayes_rt as brt
from bayes_rt.cli import app
from bayes_rt.errors import collected
from bayes_rt.files import require_writable, staged_file, staged_folder
from bayes_rt.files.paths import is_folder_name
from bayes_rt.files.records import write_record
from tests.shared import FILES, spec_in
from tests.workflow.test_results_folder import OURS, SEEDED, contents, is_whole, run, write_run

HERE = {"executor": brt.Executor(workers=1), "report": False, "progress": False}


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("run", name) for name in ("results.xlsx", "matrix.csv", "report.html", "fit.nc")),
        *(("run", name) for name in ("NOT_CONVERGED.txt", "run.json", "against_booked.csv")),
        ("backtest", "backtest.html"),
        ("compare", "compare.json"),
        ("select", "select.csv"),
        ("batch", "batch.csv"),
        ("batch", "spec/ecl.csv"),
        ("batch", "spec"),
    ],
)
def test_an_own_file_is_refused_before_sampling(command, name, tmp_path, out, monkeypatch):
    monkeypatch.delattr("bayes_rt.transitions.family.Family.fit")
    spec = spec_in(tmp_path, SEEDED)
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text("mine")
    more = {"backtest": ["--first", 2023], "compare": [spec_in(tmp_path, name="other.toml")]}
    arguments = [command, spec, *more.get(command, []), "--out", out]
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 2 and Path(name).name in result.stderr
    assert (out / name).read_text() == "mine"


def test_a_file_that_appears_during_the_run_is_refused_too(out):
    (out / "shared.csv").write_text("mine")
    with pytest.raises(brt.InputError, match=r"already holds shared\.csv"):
        write_run(out, "new")
    assert os.listdir(out) == ["shared.csv"] and contents(out) == {"shared.csv": b"mine"}


def test_another_programs_record_gives_no_right_to_its_files(out):
    (out / "run.json").write_text(json.dumps({"files": ["shared.csv"]}))
    (out / "shared.csv").write_text("mine")
    with pytest.raises(brt.InputError, match=r"shared\.csv, run\.json"):
        require_writable(out, ["shared.csv", "run.json"])


def test_a_folder_that_only_looks_like_scratch_stays(out):
    (out / ".writing-chapter1").mkdir()
    write_run(out, "new")
    assert (out / ".writing-chapter1").is_dir()


@pytest.mark.parametrize("stem", ["shared", "only_old"])
def test_an_edited_result_is_kept_under_another_name(stem, out):
    for number in (1, 2):
        write_run(out, "old")
        (out / f"{stem}.csv").write_text(f"edit {number}")
        with pytest.warns(brt.BayesRtWarning, match=f"kept as {stem}.edited-{number}.csv"):
            write_run(out, "new")
    for number in (1, 2):
        copy = out / f"{stem}.edited-{number}.csv"
        assert copy.read_text() == f"edit {number}"
        copy.unlink()
    assert is_whole(out, "new")


def test_a_table_that_another_command_has_since_written_is_not_removed(out):
    write_run(out, "old")
    with staged_folder(out, "backtest.json") as scratch:
        (table := scratch / "only_old.csv").write_text("backtest")
        write_record(scratch / "backtest.json", {"specs": [OURS]}, [table])
    write_run(out, "new")
    assert (out / "only_old.csv").read_text() == "backtest"


@pytest.mark.parametrize("release", ["format_1", "format_2"])
def test_a_rerun_into_a_folder_of_an_earlier_release(release, tmp_path):
    out = shutil.copytree(FILES / release / "results", tmp_path / "out", copy_function=shutil.copy)
    (out / "matrix.csv").write_text("edited")
    later = (out / "run.json").stat().st_mtime + 3600
    os.utime(out / "matrix.csv", (later, later))
    run(spec_in(tmp_path, SEEDED), out)
    listed = json.loads((out / "run.json").read_text(encoding="utf-8"))["files"]
    assert contents(out).keys() - set(listed) == {"run.json", "matrix.edited-1.csv"}


def test_an_own_fit_that_was_reused_does_not_become_a_result(tmp_path, out):
    spec = spec_in(tmp_path, SEEDED)
    run(spec, None).fit.save(out / "fit.nc")
    run(spec, out, fit=out / "fit.nc")
    with pytest.raises(brt.InputError, match=r"already holds fit\.nc"):
        run(spec, out)


@pytest.mark.parametrize("name", ["...toml", "..toml", "Batch.csv.toml", ".writing-a.toml"])
def test_a_batch_refuses_a_spec_whose_name_can_be_no_subfolder(name, tmp_path, out):
    table = brt.run_batch([spec_in(tmp_path, SEEDED, name)], out / "batch", **HERE)
    if Path(name).stem == name:  # from Python 3.14, leading dots start no suffix
        assert (out / "batch" / name / "run.json").exists()
        return
    assert table["status"].tolist() == ["bad input"] and "Rename the spec" in table["message"][0]
    assert [path.name for path in out.rglob("*")] == ["batch", "batch.csv"]


def test_names_that_windows_cannot_give_to_a_folder(monkeypatch):
    names = ["CON", "nul.2025", "com1", "aux ", "q1.", "a:b", "what?", "console", "com10", "a.b"]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        allowed = list(filter(is_folder_name, names))
    assert allowed == ["console", "com10", "a.b"]


def test_results_get_the_rights_of_their_folder_and_need_no_tempfile(tmp_path, out, monkeypatch):
    """On Windows, a folder made with mode 0o700 passes owner-only rights to its files."""
    results, modes, mkdir = run(spec_in(tmp_path, SEEDED), None), [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), mkdir(path, mode)))
    monkeypatch.delattr(tempfile, "_get_candidate_names")
    monkeypatch.setitem(sys.modules, "fcntl", None)
    require_writable(out)
    results.save(out, report=False)
    assert set(modes) == {0o777}
    listed = json.loads((out / "run.json").read_text(encoding="utf-8"))["files"]
    assert "fit.nc" in listed and not any(name.startswith(".") for name in listed)


def test_a_folder_that_cannot_be_written_is_tried_once(out, monkeypatch):
    tries = []

    def denied(path, *_):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "open", denied)
    for folder in (out, out / "new"):
        with pytest.raises(brt.InputError, match="Access is denied"):
            require_writable(folder)
    with pytest.raises(brt.InputError, match="Access is denied"), staged_file(out / "fit.nc"):
        pass
    assert len(tries) == 3


@pytest.fixture(scope="module")
def month_end(tmp_path_factory):
    spec = spec_in(tmp_path_factory.mktemp("ids"), SEEDED)
    fit = run(spec, None).fit
    spec.write_text(spec.read_text().replace("synthetic_loans.csv", "loans.parquet"))
    return spec, fit


PIECES = [*"'''=+-@ \t\n\r\",\x00\ufffe5", "NA", "nan", "007"]
TEXTS = st.lists(st.sampled_from(PIECES) | st.characters(codec="utf-8"), min_size=1, max_size=4)


@settings(max_examples=2)
@given(st.lists(TEXTS.map("".join), min_size=20, max_size=40, unique=True))
@example(["-A1", "'-A1", "''-A1", "'=1", "-5", "'-5", "007", "7", "7.0", "a\rb", "a\nb", "a\0b"])
def test_any_id_comes_back_from_a_results_folder(month_end, texts):
    (spec, fit), ids = month_end, {}
    terms = {"grade": "BB", "ead": 1000.0, "lgd": 0.5, "eir": 0.05, "maturity": 2}
    for text in texts:
        try:
            with collected():
                ids[brt.read_loans(pd.DataFrame({"id": [text], **terms})).id[0]] = text
        except brt.InputError:  # such as a blank
            continue
    pd.DataFrame({"id": ["L1", *ids.values()], **terms}).to_parquet(spec.parent / "loans.parquet")
    loss = run(spec, spec.parent / "out", fit=fit).ecl
    with collected():
        lines = brt.movement(spec.parent / "out", loss).table.groupby("line")["ecl"].sum()
    assert lines["new"] == lines["derecognised"] == 0 and lines["opening"] > 0
