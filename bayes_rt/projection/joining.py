"""Where a scenario meets its history: it must be in the same units, and carry on from its end."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Macro, Scenario
from bayes_rt.data.series import MacroSeries
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, count_of, listing, warn


def joined(name: str, scenario: Scenario, macro: Macro, data: Transitions) -> tuple[Array, Array]:
    """The numbers of the periods to project, and the drivers in them."""
    assert scenario.series is not None
    fitted, future = macro.history, scenario.series
    if scenario.history is not None:
        future = future.in_units_of(scenario.history, macro.columns)
        newer = scenario.history.in_units_of(fitted, macro.columns)
        _check_units("The macro history", scenario.history, newer, macro)
        units = {newer.find(name): unit for name in macro.columns if (unit := fitted.unit(name))}
        macro = replace(macro, history=replace(newer, units=units))  # spreads stay as fitted
    future = future.in_units_of(fitted, macro.columns)
    _check_units(f"Scenario '{name}'", scenario.series, future, macro, scenario.history)
    numbers, spare = macro.span(future, data.period)
    if spare:
        warn(
            f"Scenario '{name}': the last {count_of(spare, 'month does', 'months do')} not make a "
            f"whole {data.period}. That part of the scenario is not used."
        )
    numbers = numbers[numbers >= _first_period(name, scenario, numbers, future, macro, data)]
    return numbers, macro.values(numbers, data.period, future)


def _check_units(
    what: str,
    given: MacroSeries,
    converted: MacroSeries,
    macro: Macro,
    history: MacroSeries | None = None,
) -> None:
    """Fractions beside percent make a recession a flat year, well inside the fitted range."""
    for column in macro.columns:
        if given.find(column) in given.stated and (history or macro.history).unit(column):
            continue
        new, old = (np.abs(s.by_month(column).to_numpy()) for s in (converted, macro.history))
        if not new.any() or not old.any():
            continue
        has_been_as_low = (old[old > 0] <= new.max()).sum() >= max(2, 0.1 * len(old))
        too_small = new.max() < min(0.03 * old.max(), 0.5) and not has_been_as_low
        too_small |= new.max() < 0.03 * old.min()
        too_large = new.max() > 20 * old.max() and (old.max() < 0.5 or new.min() > 20 * old.max())
        if too_small or too_large:
            fine = ("fraction", "percent") if min(new.max(), old.max()) < 0.5 else ("percent", "bp")
            ours, theirs = fine if too_small else fine[::-1]
            message = (
                f"{what}: '{column}' reaches {new.max():.4g} in {given.source} and {old.max():.4g} "
                f"in {macro.history.source}, so their units may differ. State both, as with "
                f'units = {{ "{column}" = "{ours}" }} for the first and "{theirs}" for the second.'
            )
            if len(np.unique(new[new > 0])) > 1:
                raise InputError(message)
            warn(message)


def _first_period(
    name: str,
    scenario: Scenario,
    numbers: Array,
    future: MacroSeries,
    macro: Macro,
    data: Transitions,
) -> int:
    def label(number: int) -> str:
        return calendar.label(number, data.period)

    first, last = int(numbers[0]), int(numbers[-1])
    if scenario.start is not None:
        start = calendar.number_of(scenario.start, data.period)
        if not first <= start <= last:
            raise InputError(
                f"Scenario '{name}': start is {label(start)}, and it runs from {label(first)} to "
                f"{label(last)}. Choose one of those periods."
            )
        return start
    counted, known = int(data.numbers[-1]), macro.last_period(data.period)
    today = None if scenario.today is None else data.period_of(scenario.today)
    if today is not None and first <= today <= last:
        start, past = today, "before the reporting date"
    else:
        start, past = first, "in the history already"
        while start <= last and (start <= counted or macro.repeats(future, start, data.period)):
            start += 1
        if start > last > counted >= first:  # one file is both the history and the scenario
            start, past = counted + 1, "in the counts already"
    settle = f'To project it from {label(first)} on, set start = "{label(first)}".'
    if start > last:
        warn(
            f"Scenario '{name}' lies in the past, {label(first)} to {label(last)}, and is replayed "
            f"as the coming periods. {settle}"
        )
        return first
    if start > first:
        warn(
            f"Scenario '{name}': {listing([label(n) for n in range(first, start)], 4)} is {past}, "
            f"so the first period projected is {label(start)}. To confirm, set start = "
            f'"{label(start)}".'
        )
    elif start != today and start != max(counted, known) + 1:
        relation = "a gap" if start > known else "an overlap"
        warn(
            f"Scenario '{name}' starts in {label(start)} and the history ends in {label(known)}. "
            f"Despite {relation}, it is taken as the coming periods. Check its dates. {settle}"
        )
    return start
