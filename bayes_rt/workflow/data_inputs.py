"""The files that a spec's table `[data]` names, read."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError
from bayes_rt.files import sha256
from bayes_rt.readers import account
from bayes_rt.readers.counts import read_counts
from bayes_rt.readers.defaults import read_defaults
from bayes_rt.readers.history import read_history, read_pds
from bayes_rt.readers.matrix import read_matrix
from bayes_rt.readers.pools import read_pools
from bayes_rt.readers.scale import is_built_in, read_scale
from bayes_rt.readers.source import Source
from bayes_rt.readers.window import window
from bayes_rt.workflow.data_spec import DataSpec


class DataInputs:
    """The scale and the counts. `Inputs` adds the rest."""

    def __init__(self, spec: DataSpec) -> None:
        self.spec, self.labels = spec, spec.data.labels
        self.notes: list[str] = []
        self.account = account.Account()

    def read(self, *names: str) -> None:
        """Read the named inputs now, and report the problems of all of them together."""
        problems = []
        for name in names:
            try:
                with account.kept_in(self.account):
                    getattr(self, name)
            except InputError as error:
                problems.append(str(error))
        if problems:
            raise InputError("\n".join(dict.fromkeys(problems)))

    def reading(self) -> pd.DataFrame:
        """How each file that `read` has read was understood."""
        return pd.DataFrame(list(dict.fromkeys(self.account.lines)), columns=list(account.COLUMNS))

    def located(self, source: Source) -> Source:
        path = self.spec.path.parent / Path(source.file).expanduser()
        return (
            source
            if is_built_in(source) and not path.is_file()
            else source.model_copy(update={"file": path})
        )

    def _noted(self, value: Any) -> Any:
        self.notes += value.notes
        return value

    @cached_property
    def scale(self) -> Scale:
        return self._noted(read_scale(self.located(self.spec.data.scale), labels=self.labels))

    def _obligor_columns(self) -> tuple[str, ...]:
        return ()

    @cached_property
    def own_data(self) -> Transitions:
        d, drivers = self.spec.data, self._obligor_columns()
        shared: dict[str, Any] = {
            "period": d.period,
            "withdrawn": d.withdrawn,
            "labels": self.labels,
        }
        if d.counts:
            data = read_counts(
                self.located(d.counts), self.scale, **shared, drivers=drivers, year_end=d.year_end
            )
            data = window(data, d.start, d.end)
        elif d.defaults:
            data = read_defaults(
                self.located(d.defaults), self.scale, **shared, year_end=d.year_end
            )
            data = window(data, d.start, d.end)
        elif d.history:
            options = {
                "kind": d.kind,
                "start": d.start,
                "end": d.end,
                "drivers": drivers,
                "year_end": d.year_end,
            }
            data = read_history(self.located(d.history), self.scale, **shared, **options)  # type: ignore[arg-type]
        elif d.matrix:
            data = read_matrix(self.located(d.matrix), self.scale, **shared, year_end=d.year_end)
            if data.periods is None and (d.start or d.end or d.year_end):
                raise InputError(
                    f"{d.matrix.name}: this matrix has no periods to choose from. Remove start, "
                    "end and year_end."
                )
            data = window(data, d.start, d.end)
        else:
            assert d.pds is not None
            data = read_pds(
                self.located(d.pds),
                self.scale,
                start=d.start,
                end=d.end,
                withdrawn=d.withdrawn,
                year_end=d.year_end,
            )
        if d.unfinished_months:
            data = data.with_unfinished(d.unfinished_months)
        if d.pools:
            data = read_pools(self.located(d.pools), data, labels=self.labels)
        return self._noted(data)

    def files(self) -> list[Path]:
        """The spec, and every file that it names."""
        return [self.spec.path, *(Path(self.located(s).file) for s in _sources(self.spec))]

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that the spec names and that exists, by its name there."""
        files = {Path(s.file).as_posix(): Path(self.located(s).file) for s in _sources(self.spec)}
        return {name: sha256(path) for name, path in files.items() if path.is_file()}


def _sources(value: object) -> Iterator[Source]:
    if isinstance(value, Source):
        yield value
    elif isinstance(value, BaseModel | dict):
        for part in dict(value).values():
            yield from _sources(part)
