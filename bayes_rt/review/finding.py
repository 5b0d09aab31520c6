"""The one record that every check returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

Status = Literal["fail", "warn", "info", "pass"]
STATUSES: tuple[Status, ...] = ("fail", "warn", "info", "pass")
FAIL_BELOW, WARN_BELOW = 0.005, 0.05


@dataclass(frozen=True)
class Finding:
    """`subject` names the period and grades. `remedy` is empty where nothing is wrong.

    A test against the data that passes says how large an error it `could_miss`: see `power`.
    """

    check: str
    subject: str
    status: Status
    value: float
    message: str
    remedy: str = ""
    could_miss: float = math.nan

    def of_segment(self, name: str) -> Finding:
        subject = name if self.subject == "all" else f"{name}: {self.subject}"
        return replace(self, subject=subject, message=f"Segment {name}: {self.message}")

    def with_power(self, could_miss: float) -> Finding:
        return replace(self, could_miss=could_miss) if self.status == "pass" else self


def status_of(p: float) -> Status:
    """For a p-value that already allows for the number of comparisons."""
    return "fail" if p < FAIL_BELOW else "warn" if p < WARN_BELOW else "pass"


def tested(check: str, subject: str, p: float, message: str, remedy: str) -> Finding:
    """The finding of a test with that p-value."""
    return Finding(check, subject, status_of(p), p, message, remedy if p < WARN_BELOW else "")


def verdict(
    check: str, subject: str, bad: bool, value: float, message: str, remedy: str
) -> Finding:
    return Finding(check, subject, "warn" if bad else "pass", value, message, remedy if bad else "")


def percent(share: float) -> str:
    """Three significant digits, whatever the size."""
    return "<0.0001%" if 0 < share < 1e-6 else f"{float(f'{100 * share:.3g}'):g}%"
