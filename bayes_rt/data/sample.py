"""Named draws with their labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_rt.data.arrays import Array

Draws = Mapping[str, Array]  # every array has the draws along its first axis
Derived = dict[str, tuple[Array, tuple[str, ...]]]  # draws, and the names of their other axes


@dataclass(frozen=True, eq=False)
class Sample:
    """`values` and `stats` have shape (chain, draw, ...); `dims` names the other axes."""

    values: Mapping[str, Array]
    dims: Mapping[str, tuple[str, ...]]
    coords: Mapping[str, Sequence[str]]
    stats: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for values in self.values.values():
            values.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.values.values())).shape[:2]

    @cached_property
    def flat(self) -> dict[str, Array]:
        """The chains end to end."""
        return {name: v.reshape(-1, *v.shape[2:]) for name, v in self.values.items()}

    def extended(self, more: Derived, coords: Mapping[str, Sequence[str]] | None = None) -> Sample:
        """With more values, each given as its flat draws and its dimensions; and their `coords`."""
        values = {name: v.reshape(*self.shape, *v.shape[1:]) for name, (v, _) in more.items()}
        dims = {name: dims for name, (_, dims) in more.items()}
        labels = {**self.coords, **(coords or {})}
        return Sample({**self.values, **values}, {**self.dims, **dims}, labels, self.stats)

    def without(self, *names: str) -> Sample:
        return replace(
            self,
            values={n: values for n, values in self.values.items() if n not in names},
            dims={n: dims for n, dims in self.dims.items() if n not in names},
        )

    def thinned(self, most: int) -> Sample:
        """Every n-th draw, so that at most about `most` remain."""
        step = -(-self.shape[0] * self.shape[1] // most)
        values = {name: v[:, ::step] for name, v in self.values.items()}
        return replace(self, values=values, stats={k: v[:, ::step] for k, v in self.stats.items()})

    def repeated(self, times: int) -> Sample:
        """Each draw so many times in a row."""
        values = {name: np.repeat(v, times, axis=1) for name, v in self.values.items()}
        return replace(self, values=values, stats={})

    def on_draws(self, draws: Array) -> Sample:
        """The draws at these places in `flat`, as one chain."""
        return replace(self, values={n: v[draws][None] for n, v in self.flat.items()}, stats={})

    def to_dataset(self) -> xr.Dataset:
        used = {dim for name in self.values for dim in self.dims[name]}
        return xr.Dataset(
            {name: (("chain", "draw", *self.dims[name]), v) for name, v in self.values.items()},
            {
                "chain": np.arange(self.shape[0]),
                "draw": np.arange(self.shape[1]),
                **{dim: list(labels) for dim, labels in self.coords.items() if dim in used},
            },
        )

    @classmethod
    def from_dataset(cls, draws: xr.Dataset, stats: xr.Dataset | None = None) -> Sample:
        labelled = [dim for dim in draws.coords if dim not in ("chain", "draw")]
        return cls(
            {str(name): np.array(v.values) for name, v in draws.data_vars.items()},
            {str(name): tuple(map(str, v.dims[2:])) for name, v in draws.data_vars.items()},
            {str(dim): [str(label) for label in draws[dim].values] for dim in labelled},
            {str(name): v.values for name, v in (stats.data_vars if stats else {}).items()},
        )
