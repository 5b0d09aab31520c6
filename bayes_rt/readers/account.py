"""How each input was understood: what `bayes-rt check` prints and pins, and the report shows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from bayes_rt.readers.source import Source

COLUMNS = ("file", "part", "read as")


@dataclass
class Account:
    """`lines` have the `COLUMNS`. `decided` has the settings that the readers chose themselves."""

    lines: list[tuple[str, str, str]] = field(default_factory=list)
    decided: dict[str, dict[str, Any]] = field(default_factory=dict)

    def settings_for(self, source: Source) -> dict[str, Any]:
        return self.decided.setdefault(source.model_dump_json(), {})


_account: ContextVar[Account | None] = ContextVar("account", default=None)


@contextmanager
def kept_in(account: Account) -> Iterator[None]:
    """Add to `account` every file that is read in this block."""
    token = _account.set(account)
    try:
        yield
    finally:
        _account.reset(token)


def record(file: str, parts: Sequence[tuple[str, str]]) -> None:
    if (account := _account.get()) is not None:
        account.lines += [(file, *part) for part in parts]


def decide(source: Source, settings: Mapping[str, Any]) -> None:
    """Keep the settings under which this source would be read the same way without a guess."""
    if (account := _account.get()) is not None:
        account.settings_for(source).update({k: v for k, v in settings.items() if v is not None})
