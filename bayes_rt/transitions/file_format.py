"""The format of a saved fit: the schema of its description, and the migrations from earlier ones.

These names are those in the file, whatever the classes in memory call them. Any change to them, to
the groups or to what a value means needs a migration, and a fit of each family among the tests'
files.

The groups are `posterior`, `prior`, `sample_stats` and `observed_data`; and, where the data have
them, `reference_data`, `segments`, `pools`, `durations` and `records`. An LGD fit adds those of
`lgd.saving`.
"""

from __future__ import annotations

from typing import Any, NotRequired

from pydantic import TypeAdapter
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from bayes_rt.inference.storage import Description, Migration
from bayes_rt.projection.protocol import Extrapolation, Start


class SavedScale(TypedDict):
    grades: list[str]
    pd: list[float] | None
    pd_low: list[float] | None
    pd_high: list[float] | None
    notes: NotRequired[list[str]]


class SavedCounts(TypedDict):
    periods: list[str] | None
    period: Any
    withdrawn: Any
    notes: list[str]
    year_end: int
    moves_known: bool


class SavedReference(TypedDict):
    scale: SavedScale
    data: SavedCounts
    groups: list[int]
    learned: dict[str, Any] | None  # see `reference_fit`


class SavedMacro(TypedDict):
    drivers: dict[str, dict[str, Any]]  # each as the spec's keys
    period: Any
    numbers: list[int]
    series: dict[str, list[float]]
    slower: dict[str, Any]
    units: dict[str, Any]
    daily: dict[str, tuple[list[float], list[int]]]  # values, and their months


class SavedConvergence(TypedDict):
    r_hat: float
    ess: float
    divergences: int


class SavedUnfinished(TypedDict):
    number: int
    share: float
    counts: list[list[int]]
    by_segment: NotRequired[list[list[list[int]]]]


class SavedView(TypedDict):
    scale: SavedScale | None
    obligor: dict[str, float]


class SavedLGD(TypedDict):
    classes: list[str]
    as_of: int  # days since 1970
    data_notes: list[str]
    priors: dict[str, dict[str, Any]]  # each as in a spec
    own_priors: dict[str, dict[str, Any]]
    long_run: tuple[float, float]
    sampler: dict[str, Any]
    convergence: SavedConvergence | None
    notes: list[str]


class SavedFit(TypedDict):
    version: str  # of the package
    model: dict[str, Any]  # as the spec's keys
    sampler: dict[str, Any]  # likewise
    scale: SavedScale
    data: SavedCounts
    reference: SavedReference | None
    first_cohort: int | None
    duration_doubts: list[str] | None
    record_columns: list[str] | None
    macro: SavedMacro | None
    convergence: SavedConvergence | None
    notes: list[str]
    remarks: list[str]
    spec: dict[str, Any] | None
    view: SavedView
    start: Start
    extrapolation: Extrapolation
    unfinished: SavedUnfinished | None
    segments: NotRequired[list[str]]
    lgd: NotRequired[SavedLGD]


def checked(description: object) -> SavedFit:
    return TypeAdapter(SavedFit).validate_python(description)


def _to_format_2(old: Description) -> Description:
    """Format 1 had the first revision of the models, and calendar years of whole rows. Its macro
    series had one frequency, and no units."""
    is_paper = old["model"]["family"] in ("structural", "merton", "ordinal")
    return old | {
        "model": old["model"] | ({"revision": 1} if is_paper else {}),
        "data": old["data"] | {"year_end": 12, "moves_known": True},
        "macro": old["macro"] and old["macro"] | {"slower": {}, "units": {}, "daily": {}},
        **dict.fromkeys(("reference", "first_cohort", "duration_doubts")),
    }


def _to_format_3(old: Description) -> Description:
    """Until format 3, every projection started from an average period, and extrapolated in full."""
    return old | {"start": "average", "extrapolation": "linear", "unfinished": None}


MIGRATIONS: tuple[Migration, ...] = (_to_format_2, _to_format_3)
FORMAT_VERSION = len(MIGRATIONS) + 1
