"""Follows the manual as a reader would: `python -m docs.tools.examples [PAGE...]`.

Each page gets a process of its own, and a new folder that `bayes-rt init` has filled.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import bayes_rt as brt
from docs.tools import DOCS
from docs.tools.blocks import Action, Block, blocks, pages

_NEED_A_FOLDER = {Action.SHELL, Action.PYTHON, Action.SAVE, Action.APPEND, Action.FILE_BEGINS}
_NUMBER = r"\d+(?:[,.]\d+)*"


class Mismatch(Exception):
    """The page says one thing, and the product does another."""


def check_spec_part(text: str) -> None:
    """Add the tables that any spec needs, and let bayes_rt judge the keys and values."""
    from bayes_rt.workflow.data_spec import SOURCES
    from bayes_rt.workflow.group_spec import GroupSpec
    from bayes_rt.workflow.spec import Spec

    part = tomllib.loads(text)
    if "group" in part:
        GroupSpec.checked(part | {"group": {"portfolios": {"a": "a.toml"}} | part["group"]})
        return
    source = {} if part.get("data", {}).keys() & SOURCES else {"counts": "counts.csv"}
    needed: dict[str, dict[str, Any]] = {
        "data": {"scale": "scale.csv", **source},
        "model": {"family": "merton"},
        "macro": {"history": "macro.csv", "drivers": {"a": {"column": "a"}}},
        "ecl": {"loans": "loans.csv"},
    }
    Spec.checked(part | {name: table | part.get(name, {}) for name, table in needed.items()})


def check_output(shown: str, printed: str, exact: bool = False) -> None:
    """`...` stands for any text. Sampled numbers vary, so only an `exact` check compares them."""
    if not exact:
        shown, printed = (re.sub(_NUMBER, "0", text) for text in (shown, printed))
    shown, printed = (" ".join(text.split()) for text in (shown, printed))
    if not re.search(".*".join(re.escape(part.strip()) for part in shown.split("...")), printed):
        raise Mismatch(f"The page shows:\n{shown}\nThe example printed:\n{printed}")


def check_tables_are_described(folder: Path) -> None:
    """Results are in the folders that have a record, such as run.json."""
    from docs.tools import outputs

    results = {record.parent for record in folder.rglob("*.json")}
    tables = {table.name for result in results for table in result.glob("*.csv")}
    if missing := outputs.undescribed(tables):
        raise Mismatch(f"Describe {sorted(missing)} in docs/tools/outputs.toml.")


def _shell(commands: str) -> str:
    command = f'bayes-rt() {{ {shlex.quote(sys.executable)} -m bayes_rt "$@"; }}'
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", f"{command}\n{commands}"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode:
        raise Mismatch(f"The exit status was {done.returncode}:\n{done.stdout}")
    return done.stdout


def follow(steps: list[Block]) -> None:
    """Carry out a page's blocks in the current folder. Its Python blocks share their variables."""
    variables: dict[str, Any] = {"__name__": "example"}
    printed = ""
    for block in steps:
        print(f"--- line {block.line}: {block.action.value}", flush=True)
        file = Path(block.file)
        match block.action:
            case Action.SHELL:
                print(printed := _shell(block.text))
            case Action.PYTHON:
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    exec(compile("\n" * block.line + block.text, "the page", "exec"), variables)
                print(printed := output.getvalue())
            case Action.SAVE:
                file.write_text(block.text, encoding="utf-8")
            case Action.APPEND:
                whole = f"{file.read_text(encoding='utf-8')}\n{block.text}"
                file.write_text(whole, encoding="utf-8")
            case Action.FILE_BEGINS:
                if not file.read_text(encoding="utf-8").startswith(block.text):
                    raise Mismatch(f"{file} does not begin as the page shows.")
            case Action.OUTPUT | Action.EXACT_OUTPUT:
                check_output(block.text, printed, exact=block.action is Action.EXACT_OUTPUT)
            case Action.SPEC_PART:
                check_spec_part(block.text)


def _in_new_folder(page: Path, root: Path) -> bool:
    name, started = os.path.relpath(page, DOCS.parent), time.monotonic()
    folder = Path(tempfile.mkdtemp(prefix=f"{page.stem}-", dir=root))
    brt.init(folder)
    done = subprocess.run(
        [sys.executable, "-m", __spec__.name, "--here", page],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(DOCS.parent), "MPLBACKEND": "Agg"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    (folder / "transcript.txt").write_text(done.stdout, encoding="utf-8")
    outcome = f"FAILED\n{done.stdout[-4000:]}" if done.returncode else "passed"
    print(f"{name} ({time.monotonic() - started:.0f} s): {outcome}", flush=True)
    return done.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="unless given, every page")
    parser.add_argument("--jobs", type=int, default=1, help="pages to follow at once")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep what each page wrote")
    parser.add_argument("--here", action="store_true", help="use the current folder")
    options = parser.parse_args()
    chosen = [page.resolve() for page in options.pages] or pages()
    runnable = [p for p in chosen if any(b.action in _NEED_A_FOLDER for b in blocks(p))]
    if options.here:
        for page in chosen:
            follow(blocks(page))
        return
    for page in chosen:
        if page not in runnable:
            with contextlib.redirect_stdout(io.StringIO()):
                follow(blocks(page))
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        root = options.keep or Path(scratch)
        root.mkdir(parents=True, exist_ok=True)
        passed = list(pool.map(lambda page: _in_new_folder(page, root), runnable))
        check_tables_are_described(root)
    print(f"{sum(passed)} of {len(passed)} pages with examples passed.")
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
