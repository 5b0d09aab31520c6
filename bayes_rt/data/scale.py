"""The master scale: performing grades, best first."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bayes_rt import limits
from bayes_rt.data.arrays import Array, freeze
from bayes_rt.errors import InputError, listing

DEFAULT = "D"
WITHDRAWN = "NR"


@dataclass(frozen=True, eq=False)
class Scale:
    """A master scale: the performing grades, best first, and optionally their one-year PDs.

    Parameters
    ----------
    grades
        The grades' names. Default is not among them.
    pd, pd_low, pd_high
        Each grade's one-year PD, and the ends of its range of PDs, as fractions of shape (grade,).
    notes
        What was changed in reading the scale.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> scale = brt.Scale(["A", "B"], pd=[0.01, 0.04])
    >>> scale.outcomes
    ('A', 'B', 'D')
    >>> scale.boundaries.round(4).tolist()
    [0.02]
    """

    grades: tuple[str, ...]
    pd: Array | None = None
    pd_low: Array | None = None
    pd_high: Array | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "grades", tuple(str(grade) for grade in self.grades))
        limits.check("grades", len(self), "scale")
        if not self.grades:
            raise InputError("A scale needs a performing grade. List the grades, best first.")
        if repeated := [grade for grade, n in Counter(self.grades).items() if n > 1]:
            raise InputError(f"Grade {listing(repeated)} is listed twice. List each grade once.")
        if {DEFAULT, WITHDRAWN} & set(self.grades):
            raise InputError(
                "D and NR stand for default and withdrawal. List performing grades only; "
                "if one is called D, rename it in the scale and map it with aliases."
            )
        for name in ("pd", "pd_low", "pd_high"):
            freeze(self, name)
            values = getattr(self, name)
            if values is not None and values.shape != (len(self),):
                raise InputError(f"{name} needs one value for each of the {len(self)} grades.")
        self._check_pds()

    def _check_pds(self) -> None:
        if self.pd is None:
            return
        self._require((self.pd >= 0) & (self.pd < 1), "pd must be a fraction from 0 to below 1")
        self._require(
            np.diff(self.pd, prepend=0) >= 0,
            "pd is below that of the grade before; list the grades best first",
        )
        if self.pd_low is not None:
            self._require((self.pd_low >= 0) & (self.pd_low <= self.pd), "pd_low must be 0 to pd")
            self._require(self.pd_low >= np.r_[0, self.pd[:-1]], "pd_low is below the PD before")
        if self.pd_high is not None:
            self._require(
                (self.pd_high >= self.pd) & (self.pd_high <= 1), "pd_high must be pd to 1"
            )
            self._require(self.pd_high <= np.r_[self.pd[1:], 1], "pd_high is above the next PD")

    def _require(self, holds: Array, cause: str) -> None:
        if not holds.all():
            bad = [self.grades[i] for i in np.flatnonzero(~holds)]
            raise InputError(f"Grade {listing(bad)}: {cause}. Correct the scale.")

    def __len__(self) -> int:
        return len(self.grades)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scale) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.grades)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """Where an obligor may end a period: the grades, and then default, `D`."""
        return (*self.grades, DEFAULT)

    @property
    def boundaries(self) -> Array:
        """The PD at which each grade but the best begins. Shape (grade - 1,).

        Without bounds, a boundary is the geometric mean of its neighbours' PDs.
        """
        if self.pd_low is not None:
            return self.pd_low[1:]
        if self.pd_high is not None:
            return self.pd_high[:-1]
        if self.pd is None:
            raise InputError("The scale has no PDs. Add a pd column with one-year PDs.")
        return np.sqrt(self.pd[:-1] * self.pd[1:])

    def grade_of(self, pd: Array) -> Array:
        """Find the grade whose range holds each PD.

        Parameters
        ----------
        pd
            An array of one-year PDs, as fractions. A PD of 1 is default.

        Returns
        -------
        numpy.ndarray
            Each PD's position in `outcomes`.
        """
        return np.where(pd >= 1, len(self), np.searchsorted(self.boundaries, pd, side="right"))

    def to_dict(self) -> dict[str, list[str] | list[float] | None]:
        """Return the grades, their PDs and their bounds as plain lists, by name."""
        pds = {name: getattr(self, name) for name in ("pd", "pd_low", "pd_high")}
        return {
            "grades": list(self.grades),
            **{name: None if values is None else values.tolist() for name, values in pds.items()},
        }
