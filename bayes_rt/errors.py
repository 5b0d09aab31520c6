"""The error and the warning that users see."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import SupportsFloat


class InputError(ValueError):
    """Input that cannot be used. The message gives the place, the cause and the remedy.

    It is a `ValueError`. On the command line it gives the exit status 2.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> try:
    ...     brt.Scale(["A", "A"])
    ... except brt.InputError as error:
    ...     print(error)
    Grade A is listed twice. List each grade once.
    """


class BayesRtWarning(UserWarning):
    """A result that stands, but needs a look before anyone relies on it.

    Examples
    --------
    To stop a program at the first such warning, turn it into an error.

    >>> import warnings
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", brt.BayesRtWarning)
    ...     fit.lifetime_pd(horizon=2.5)
    Traceback (most recent call last):
    bayes_rt.errors.BayesRtWarning: The horizon of 2.5 years is not a whole number of ...
    """


class ConvergenceWarning(BayesRtWarning):
    """The sampler did not converge, so no number from the fit can be trusted.

    It is a `BayesRtWarning`. On the command line it gives the exit status 3.

    Examples
    --------
    This makes a fit that has not converged raise an error, so that its numbers are never used.

    >>> import warnings
    >>> import bayes_rt as brt
    >>> data = brt.Transitions(brt.Scale(["A", "B"]), [[90, 9, 1], [10, 80, 10]])
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", brt.ConvergenceWarning)
    ...     fit = brt.Constrained().fit(data, seed=1, draws=20)
    Traceback (most recent call last):
    bayes_rt.errors.ConvergenceWarning: NOT CONVERGED: ...
    """


class NotConverged(str):
    """The text of a collected `ConvergenceWarning`. Given to `warn`, it is one again."""


class Concern(str):
    """The text of a warning, with a short `summary` that it shares with others of its kind.

    The report joins warnings that have the same summary into one finding. The text ends with the
    `remedy`, which the report gives only once.
    """

    summary: str
    remedy: str

    @classmethod
    def of(cls, summary: str, message: str, remedy: str = "") -> Concern:
        concern = cls(f"{message} {remedy}".strip())
        concern.summary, concern.remedy = summary, remedy
        return concern


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(message: str, category: type[BayesRtWarning] = BayesRtWarning) -> None:
    if category is ConvergenceWarning or isinstance(message, NotConverged):
        message, category = NotConverged(message), ConvergenceWarning
    messages = _collector.get()
    if messages is None:
        warnings.warn(message, category, stacklevel=3)
    elif message not in messages:
        messages.append(message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this thread's warnings, for a caller that will show them itself."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that names the valid word nearest to `word`, or else all of them."""
    choices = list(valid)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from: {listing(choices, 30)}." if choices else "There are none to choose from."


def listing(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def count_of(count: SupportsFloat, singular: str, plural: str | None = None) -> str:
    """A count and the words that agree with it, such as "1 loan" or "1,200 loans".

    The plural is the singular with an "s", unless it is given. Give it whenever a verb follows the
    noun: `count_of(n, "loan has", "loans have")`. A count that is not whole keeps its decimals.
    """
    figure = f"{float(count):,.2f}".rstrip("0").rstrip(".")
    return f"{figure} {singular if figure == '1' else plural or singular + 's'}"
