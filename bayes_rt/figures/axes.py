"""A chart's axes: their ranges, their ticks, and how the ticks are written."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_rt.data.arrays import Array

Spacing = Literal["linear", "log", "root"]


@dataclass(frozen=True)
class Ruler:
    """An axis, laid over one panel's values. `ticks` are values with their words."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    spacing: Spacing = "linear"

    @classmethod
    def of_names(cls, names: Sequence[str]) -> Ruler:
        return cls(-0.5, len(names) - 0.5, list(enumerate(map(str, names))))

    def share(self, values: Any) -> Array:
        """How far along the axis each value lies, from 0 to 1."""
        at = np.r_[self.low, self.high, np.clip(values, self.low, self.high)]
        if self.spacing != "linear":
            at = np.log(at) if self.spacing == "log" else np.sqrt(at)
        return (at[2:] - at[0]) / (at[1] - at[0])

    def stride(self, characters: int) -> int:
        """Every n-th tick fits on an axis that is so many characters long."""
        longest = max((len(words) for _, words in self.ticks), default=0)
        return max(math.ceil(len(self.ticks) * (longest + 1) / characters), 1)


@dataclass(frozen=True)
class Axis:
    """`unit` says how ticks are written: `whole` suits years, and `none` hides them."""

    label: str
    unit: Literal["number", "whole", "percent", "amount", "none"] = "number"
    from_zero: bool = False
    spacing: Spacing = "linear"

    def ruler(self, values: Array, tight: bool = False) -> Ruler:
        """It ends on round numbers, or if `tight`, at the outermost values."""
        values = values[np.isfinite(values)]
        if self.spacing == "log":
            return self._logarithmic(values[values > 0])
        if self.from_zero or self.spacing == "root" or not len(values):
            values = np.r_[values, 0]
        low, high = float(values.min()), float(values.max())
        if high - low <= 1e-9 * abs(high):
            reach = 1 if self.unit == "whole" else 0.1 * abs(high) or 0.01
            low, high = low - reach * (low != 0), high + reach
        if self.spacing == "root":
            ticks = [float(f"{high * share**2:.1g}") for share in (0, 0.2, 0.5, 1)]
            return self._ruler(0, max(high, ticks[-1]), ticks)
        step = _round_step((high - low) / 4)
        step = max(step, 1) if self.unit == "whole" else step
        if not tight:
            low, high = step * math.floor(low / step + 1e-9), step * math.ceil(high / step - 1e-9)
        steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        return self._ruler(low, high, [n * step for n in steps])

    def _logarithmic(self, values: Array) -> Ruler:
        """It covers about five powers of ten, and smaller values lie at its end."""
        high = float(values.max()) if len(values) else 1.0
        low = max(float(values.min()) if len(values) else 0.1, high / 1e5)
        base = 2 if self.unit == "number" else 10
        first = math.floor(math.log(low, base) + 1e-9)
        last = max(math.ceil(math.log(high, base) - 1e-9), first + 1)
        ticks = [float(base) ** n for n in range(first, last + 1)]
        return self._ruler(ticks[0], ticks[-1], ticks)

    def _ruler(self, low: float, high: float, ticks: Sequence[float]) -> Ruler:
        written = [] if self.unit == "none" else [(tick, self._written(tick)) for tick in ticks]
        return Ruler(low, high, written, self.spacing)

    def _written(self, value: float) -> str:
        if self.unit == "percent":
            return f"{_positional(100 * value)}%"
        for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
            if self.unit != "whole" and abs(value) >= size:
                return _positional(value / size) + suffix
        return _positional(value)


def _positional(value: float) -> str:
    if 0 < abs(value) < 1e-4:  # its zeros would not fit under a small panel
        return np.format_float_scientific(value, precision=1, trim="-", exp_digits=1)
    return np.format_float_positional(float(f"{value:.6g}") + 0.0, trim="-")


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * n for n in (1, 2, 5, 10) if power * n >= least * (1 - 1e-9))
