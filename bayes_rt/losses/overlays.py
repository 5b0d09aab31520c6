"""Overlays: what management adds to the model's ECL, and the stages in which it is disclosed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.errors import InputError, suggest
from bayes_rt.settings import Settings

# The columns of the notes to the accounts. Loans that were credit-impaired at origination (POCI)
# have their own, whatever their stage.
STAGES = ("1", "2", "3", "poci")


class Overlay(Settings):
    """An amount that management adds to the model's ECL, or takes off it, and the reason.

    Pass overlays to `ecl`, which keeps them apart from the model's own figure.

    Parameters
    ----------
    amount
        What is added, in the unit of the tape. A negative amount is taken off.
    reason
        Why the model does not cover this. It is shown in the report.
    stage, segment
        The loans that it is for. The stage is `1`, `2`, `3` or `poci`. Without a stage, the
        disclosures share the amount among the stages in proportion to the model's ECL of its
        segment, or of the whole book.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> loan = {"id": "L1", "grade": "B", "ead": 1000, "lgd": 0.5, "eir": 0.0, "maturity": 2}
    >>> flood = brt.Overlay(amount=20, reason="The flood is not in the ratings yet")
    >>> loss = brt.ecl(fit, brt.read_loans(pd.DataFrame([loan])), overlays={"flood": flood})
    >>> figures = loss.committee().set_index("figure")["mean"]
    >>> figures[["ecl", "ecl_with_overlays"]].round(2).tolist()
    [50.0, 70.0]
    """

    amount: float
    reason: str = Field(pattern=r"\S")
    stage: Literal["1", "2", "3", "poci"] | None = None
    segment: str | None = None

    @field_validator("stage", mode="before")
    @classmethod
    def _as_text(cls, stage: object) -> object:
        return None if stage is None else str(stage).lower()


def by_stage(overlays: Iterable[Overlay], loans: pd.DataFrame, stage: Array) -> Array:
    """The overlays' total in each of `STAGES`, among which `stage` has each loan's position.

    `loans` has the columns `ecl` and `exposure`, and `segment` if the tape has.
    """
    total = np.zeros(len(STAGES))
    for overlay in overlays:
        covered = _in_segment(loans, overlay.segment)
        if overlay.stage is not None:
            total[STAGES.index(overlay.stage)] += overlay.amount
            continue
        keys = (loans["ecl"].clip(lower=0), loans["exposure"], 1)
        sums = (np.bincount(stage, key * covered, len(STAGES)) for key in keys)
        shares = next(each for each in sums if each.sum() > 0)
        total += overlay.amount * shares / shares.sum()
    return total


def _in_segment(loans: pd.DataFrame, segment: str | None) -> Array:
    if segment is None:
        return np.ones(len(loans))
    if "segment" not in loans:
        raise InputError(
            f"An overlay is for the segment '{segment}', but the tape has no segments. Add a "
            "column segment to the tape, or remove the overlay's segment."
        )
    names = list(loans["segment"].unique())
    if not (found := [name for name in names if fold(name) == fold(segment)]):
        raise InputError(
            f"An overlay is for the segment '{segment}', which no loan is in. "
            f"{suggest(segment, names)}"
        )
    return loans["segment"].isin(found).to_numpy(dtype=float)
