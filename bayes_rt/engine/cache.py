"""What is slow to make, kept in memory and on disk: the machine's code, exported graphs, and
what was learned from a reference population.

An entry's name is a hash of all that shapes it, and its content carries a checksum. An entry that
is missing, damaged or cannot be written only costs the time to make it again.
No entry holds a portfolio's counts, its loans or its results.
"""

from __future__ import annotations

import atexit
import base64
import contextlib
import functools
import hashlib
import json
import os
import platform
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs

from bayes_rt.cores import available_cores
from bayes_rt.engine import internals
from bayes_rt.files.paths import try_writing_in, unused_name
from bayes_rt.progress import say

_PACKAGE = Path(__file__).parent.parent
_COMPILED = ("machine", "kernels", "elementary", "codes", "internals")
_OF_GRAPHS = ("engine/*.py", "inference/*.py", "transitions/**/*.py")
_COMPILING = "Compiling, which takes some seconds. Later runs reuse the result."
_KEPT = 200  # entries on disk; the least recently used go first
_memory: dict[str, Any] = {}
_compilers: list[subprocess.Popen[bytes]] = []  # at most one
_lock = threading.RLock()


def folder() -> Path:
    return Path(os.environ.get("BAYES_RT_CACHE") or platformdirs.user_cache_dir("bayes_rt"))


@functools.cache
def _fingerprint(patterns: tuple[str, ...], libraries: tuple[str, ...]) -> str:
    sources = sorted(path for pattern in patterns for path in _PACKAGE.glob(pattern))
    texts = [path.read_text(encoding="utf-8") for path in sources]
    return _hash([*texts, *map(version, libraries), sys.version])


def _hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def graph(key: object, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """An exported graph. `key` must hold all that shapes it, besides the package's own code."""
    return _entry([_fingerprint(_OF_GRAPHS, ("pymc", "pytensor")), key], make)


@dataclass(frozen=True)
class Machine:
    """The loaded entry points of `machine`."""

    run: internals.Linked
    copy: internals.Linked
    trajectory: internals.Linked


def machine(progress: bool = False) -> Machine:
    def make() -> list[list[str]]:
        if progress and not _compilers:
            say(_COMPILING)
        from bayes_rt.engine.machine import entry_points

        objects = map(internals.object_code, entry_points())
        return [[symbol, base64.b64encode(code).decode()] for symbol, code in objects]

    with _lock:
        if "machine" not in _memory:
            for compiler in _compilers:
                compiler.wait()
            objects = _entry(_machine_identity(), make)
            linked = (internals.link(symbol, base64.b64decode(code)) for symbol, code in objects)
            _memory["machine"] = Machine(*linked)
        return _memory["machine"]


def compile_ahead(progress: bool) -> None:
    """If the machine must be compiled, let another process do it while this one builds its graph.

    Should that fail, `machine` does the work itself.
    """
    with _lock, contextlib.suppress(Exception):
        if "machine" in _memory or _compilers or available_cores() < 2:
            return
        if _path(_machine_identity()).exists() or not Path(sys.executable).stem.startswith(
            "python"
        ):
            return
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        try_writing_in(folder())
        command = [sys.executable, "-P", "-c", f"import {__name__} as cache; cache.machine()"]
        paths = os.pathsep.join([str(_PACKAGE.parent), *filter(None, sys.path)])
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        _compilers.append(
            subprocess.Popen(command, env=os.environ | {"PYTHONPATH": paths}, **quiet)
        )
        atexit.register(_compilers[0].kill)
        if progress:
            say(_COMPILING)


def _machine_identity() -> object:
    from llvmlite import binding

    files = tuple(f"engine/{name}.py" for name in _COMPILED)
    cpu = [
        platform.machine(),
        binding.get_host_cpu_name(),
        binding.get_host_cpu_features().flatten(),
    ]
    flags = sorted(f"{k}={v}" for k, v in os.environ.items() if k.startswith("NUMBA_CPU"))
    return [_fingerprint(files, ("numba", "llvmlite")), cpu, flags]


def result(key: object, make: Callable[[], Any]) -> Any:
    """Numbers that JSON can hold. `key` must hold all that they depend on, besides the code."""
    libraries = "pymc", "pytensor", "nutpie", "numba", "numpy", "scipy"
    sources = "data/*.py", "projection/*.py", *_OF_GRAPHS
    return _entry([_fingerprint(sources, libraries), _machine_identity(), key], make)


def _path(identity: object) -> Path:
    return folder() / f"{_hash(identity)[:40]}.entry"


def _entry(identity: object, make: Callable[[], Any]) -> Any:
    key = (path := _path(identity)).stem
    with _lock:
        if key not in _memory:
            body = _read(path)
            if body is None:
                with _alone(path):
                    body = _read(path) or _write(path, json.dumps(make()).encode())
            _memory[key] = json.loads(body)  # fresh entries too, so that a cache changes nothing
        return _memory[key]


@contextlib.contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Let one process make an entry while the others wait for it, where locks work."""
    from filelock import FileLock, Timeout  # slow to import, and seldom needed

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, Timeout, NotImplementedError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            try_writing_in(path.parent)  # or Windows would wait for the lock in vain
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=120))
        yield


def _checksum(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + body).hexdigest().encode()


def _read(path: Path) -> bytes | None:
    try:
        checksum, _, body = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return body if checksum == _checksum(path, body) else None


def _write(path: Path, body: bytes) -> bytes:
    scratch = path.with_name(unused_name(".part-"))
    with contextlib.suppress(OSError):
        try:
            scratch.touch(mode=0o600, exist_ok=False)  # nobody else may change machine code
            scratch.write_bytes(_checksum(path, body) + b"\n" + body)
            os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
        for old in sorted(path.parent.glob("*.entry"), key=os.path.getmtime)[:-_KEPT]:
            old.unlink()
            old.with_suffix(".lock").unlink(missing_ok=True)
    return body
