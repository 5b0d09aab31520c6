"""The priors on how far partly pooled segments differ."""

from __future__ import annotations

from bayes_rt.data.transitions import Transitions
from bayes_rt.inference.parameters import Parameter, Prior

# Each way in which a segment may differ: the scale of the half-normal prior on its spread, and what
# it is. A half-normal prior lets the data find that the segments are alike.
DIFFERENCES = {
    "level": (0.5, "the overall level of the PDs, in log odds"),
    "slope": (0.5, "the gap in the log odds of default between the best grade and the worst"),
    "mobility": (0.3, "the log odds of any move"),
    "drift": (0.2, "the log odds of downgrades, with the opposite for upgrades"),
    "sensitivity": (0.25, "the log of the sensitivity to the cycle"),
}
PRIOR_NAMES = (*(f"segment_{kind}_spread" for kind in DIFFERENCES), "own_shock_size")
STEPS = tuple(f"segment_{kind}_steps" for kind in DIFFERENCES)


def differences(data: Transitions, has_cycle: bool) -> tuple[str, ...]:
    """Those that have a meaning on these data."""
    has_grades = len(data.scale) > 1
    meaningless = {
        "slope": not has_grades,
        "mobility": not has_grades,
        "drift": not has_grades,
        "sensitivity": not has_cycle,
    }
    return tuple(kind for kind in DIFFERENCES if not meaningless.get(kind))


def table(data: Transitions, has_cycle: bool) -> dict[str, Parameter]:
    def spread(scale: float, meaning: str) -> Parameter:
        return Parameter(Prior("HalfNormal", sigma=scale), meaning, lower=0)

    found = {}
    for kind in differences(data, has_cycle):
        scale, what = DIFFERENCES[kind]
        found[f"segment_{kind}_spread"] = spread(scale, f"How far segments differ in {what}")
    if has_cycle:
        meaning = "The standard deviation of a segment's own shock; the common shock's is 1"
        found["own_shock_size"] = spread(0.7, meaning)
    return found
