"""The families by name."""

from __future__ import annotations

from typing import Any

from bayes_rt.errors import InputError
from bayes_rt.files import PathLike
from bayes_rt.transitions import saving
from bayes_rt.transitions.challengers.cohort import Cohort
from bayes_rt.transitions.challengers.constrained import Constrained
from bayes_rt.transitions.challengers.duration import Duration
from bayes_rt.transitions.challengers.ordered.family import Ordered
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.fit import Fit
from bayes_rt.transitions.given import Given
from bayes_rt.transitions.merton.family import Merton
from bayes_rt.transitions.ordinal.family import Ordinal
from bayes_rt.transitions.structural.family import Structural

_ALL: tuple[type[Family], ...] = (
    Structural,
    Merton,
    Ordinal,
    Constrained,
    Cohort,
    Duration,
    Ordered,
)
FAMILIES = {family.family: family for family in _ALL}


def load(path: PathLike, family: Family | None = None) -> Fit:
    """Open a saved fit, without sampling and without importing PyMC.

    Parameters
    ----------
    path
        A file that `Fit.save` wrote, or the `fit.nc` of a results folder. Files of earlier releases
        open too.
    family
        For a fit of your own family, that family, because a file holds no code.

    Returns
    -------
    Fit
        The fit as it was saved.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> fit.save("fit.nc")
    >>> brt.load("fit.nc").scale.grades
    ('A', 'B')
    """

    def from_options(options: dict[str, Any]) -> Family:
        if family is not None and family.to_dict() != options:
            raise InputError(
                f"{path}: is a fit of {options}, and not of {family}. Pass that family."
            )
        built_in: dict[str, type[Family]] = {**FAMILIES, Given.family: Given}
        name = options.pop("family")
        if family is None and name not in built_in:
            raise InputError(
                f"{path}: is a fit of a user's own family, '{options.get('name', name)}'. Open it "
                "with brt.load(path, family)."
            )
        return family or built_in[name](**options)

    return saving.load(path, Fit, from_options)
