"""The results folder holds one whole run, and no input is ever touched."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.files import require_writable, staged_folder
from bayes_rt.files.records import write_record
from bayes_rt.report.spreadsheets import write_csv
from tests.shared import FILES, spec_in

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
OURS = {"versions": {"bayes_rt": brt.__version__}}
SEEDED = 'family = "cohort"\n[sampler]\nseed = 1\ndraws = 100\n'


def run(spec, out, **options):
    with collected():
        return brt.run(spec, out, report=False, progress=False, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def write_run(folder, mark):
    """Two runs share one file, and each has one of its own."""
    names = ["shared.csv", f"only_{mark}.csv"]
    with staged_folder(folder, "run.json") as scratch:
        for name in names:
            (scratch / name).write_text(mark)
        write_record(scratch / "run.json", OURS, [scratch / name for name in names])


def is_whole(folder, mark):
    held, names = contents(folder), [f"only_{mark}.csv", "shared.csv"]
    listed = json.loads(held.pop("run.json"))["files"]
    return listed == names and held == dict.fromkeys(names, mark.encode())


KILLED = """
import os, signal, sys
from pathlib import Path
from tests.workflow.test_results_folder import write_run

replace = os.replace
for moves in range(6):
    write_run(folder := Path(sys.argv[1], str(moves)), "old")
    if not os.fork():
        left = iter(range(moves, -1, -1))
        os.replace = lambda *p: replace(*p) if next(left) else os.kill(os.getpid(), signal.SIGKILL)
        write_run(folder, "new")
        os._exit(0)
    print(os.wait()[1])
"""


@pytest.fixture(scope="module")
def killed_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    done = subprocess.run(
        [sys.executable, "-c", KILLED, folder], cwd=FILES.parents[1], capture_output=True, text=True
    )
    assert done.stdout.split() == [str(int(signal.SIGKILL))] * 6, done.stderr
    return folder


@pytest.fixture(params=range(6))
def killed(request, killed_once, tmp_path):
    """A folder whose second run was killed after so many moves."""
    return shutil.copytree(killed_once / str(request.param), tmp_path / "out")


@posix
def test_a_kill_at_any_move_leaves_no_mixture_and_is_undone(killed):
    assert not (killed / "run.json").exists() or is_whole(killed, "old")
    require_writable(killed, ["shared.csv", "only_new.csv", "run.json"])
    assert is_whole(killed, "old") and len(list(killed.iterdir())) == 3


@posix
@pytest.mark.parametrize("name", ["shared.csv", "only_old.csv", "only_new.csv", "run.json"])
def test_recovery_spares_a_file_put_there_or_edited_since(killed, name):
    (killed / name).write_text("mine")
    for _ in range(2):
        with collected(), suppress(brt.InputError):
            write_run(killed, "new")
        assert b"mine" in contents(killed).values()
    (mine,) = (path for path, content in contents(killed).items() if content == b"mine")
    if name != "run.json":  # once the file is out of the way, the folder serves again
        (killed / mine).unlink()
        write_run(killed, "new")
        assert is_whole(killed, "new") and len(list(killed.iterdir())) == 3


def test_runs_at_once_leave_one_of_them(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda mark: write_run(tmp_path, mark), map(str, range(40))))
    assert is_whole(tmp_path, (tmp_path / "shared.csv").read_text())


@posix
@pytest.mark.parametrize("room", [2_000, 150_000])
def test_a_full_disk_is_bad_input_and_keeps_the_old_results(room, tmp_path):
    import resource

    spec = spec_in(tmp_path, SEEDED.replace("100", "1000"))
    run(spec, tmp_path / "out")
    before = contents(tmp_path / "out")
    done = subprocess.run(
        [sys.executable, "-m", "bayes_rt", "run", spec, "--out", tmp_path / "out", "--seed", "2"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
    )
    assert (
        done.returncode == 2 and "Free some space" in done.stderr and "Traceback" not in done.stderr
    )
    assert contents(tmp_path / "out") == before and len(os.listdir(tmp_path / "out")) == len(before)


@pytest.mark.parametrize("name", ["exposure.csv", "matrix.csv", "batch.csv"])
def test_an_input_is_never_overwritten(name, tmp_path):
    spec = spec_in(tmp_path, SEEDED)
    (tmp_path / "synthetic_loans.csv").rename(tmp_path / name)
    spec.write_text(spec.read_text().replace("synthetic_loans.csv", name))
    before = contents(tmp_path)
    with pytest.raises(brt.InputError, match=f"{name}: is an input"):
        brt.run_batch([spec], tmp_path) if name == "batch.csv" else run(spec, tmp_path)
    if name != "batch.csv":
        with pytest.raises(brt.InputError, match="is an input"):
            run(spec, None).save(tmp_path, report=False)
    assert contents(tmp_path) == before


def test_an_earlier_result_that_is_now_an_input_is_not_removed(tmp_path):
    write_run(tmp_path, "old")
    with staged_folder(tmp_path, "run.json", [tmp_path / "only_old.csv"]) as scratch:
        (scratch / "run.json").write_text("{}")
    assert sorted(contents(tmp_path)) == ["only_old.csv", "run.json"]


def test_a_reused_fit_stays_and_the_record_says_what_made_it(tmp_path):
    spec, out = spec_in(tmp_path, SEEDED), tmp_path / "out"
    first = run(spec, out).provenance
    saved = (out / "fit.nc").stat().st_ino
    spec.write_text(spec.read_text().replace("draws = 100", "draws = 777"))
    with (tmp_path / "small_counts.csv").open("a") as counts:
        counts.write("\n")
    run(spec, out, fit=out / "fit.nc")
    record = json.loads((out / "run.json").read_text())
    assert record["spec"]["sampler"]["draws"] == record["fit"]["sampler"]["draws"] == 100
    assert record["inputs"] == record["fit"]["inputs"] == first["inputs"]
    assert (out / "fit.nc").stat().st_ino == saved and "fit.nc" in record["files"]


@pytest.mark.parametrize("name", ["a\nb", "a\rb", "a\r\nb"])
def test_a_line_break_stays_in_its_cell(name, tmp_path):
    write_csv(pd.DataFrame({"id": [name, "c"], "ecl": [1.5, 2]}), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["id", "ecl"], [name, "1.5"], ["c", "2"]]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("[stress]\nhorizon = 500", "years of horizon"),
        ("[stress]\nobligors = { Z = 3 }", "names Z"),
        ("[review]\nbacktest_from = 1990", "periods both to fit"),
        ("[projection.obligor]\nsize = 1", "not an obligor driver"),
    ],
)
def test_every_error_is_found_before_sampling(more, cause, tmp_path, monkeypatch):
    monkeypatch.delattr("bayes_rt.transitions.family.Family.fit")
    spec = spec_in(tmp_path, SEEDED + more)
    for command in (brt.check_inputs, lambda spec: run(spec, None)):
        with pytest.raises(brt.InputError, match=cause):
            command(spec)


def test_check_and_the_report_show_how_the_inputs_were_read(tmp_path):
    spec = spec_in(tmp_path, SEEDED)
    table, results = brt.check_inputs(spec), run(spec, None)
    tape = pd.read_csv(tmp_path / "synthetic_loans.csv")
    read_as = table[table["file"] == "synthetic_loans.csv"].set_index("part")["read as"]
    assert read_as["column 'ead'"] == f"ead, {tape['ead'].sum():,.2f} in all"
    assert read_as["rows"] == f"{len(tape):,} kept" and read_as["column 'lgd'"] == "lgd, fraction"
    assert results.reading.equals(table) and read_as["column 'ead'"] in results.html()
