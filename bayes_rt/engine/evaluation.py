"""A tape's outputs at many points at once, in NumPy. `machine` is the tuned copy, for one point."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array
from bayes_rt.engine import codes as op
from bayes_rt.engine import functions
from bayes_rt.engine.tape import Tape

_AT_ONCE = 2_000_000  # numbers in memory, for each thread

_FUNCTIONS: dict[int, Callable[..., Array]] = {
    op.ADD: np.add,
    op.SUB: np.subtract,
    op.MUL: np.multiply,
    op.DIV: np.divide,
    op.POW: np.power,
    op.EXP: np.exp,
    op.LOG: np.log,
    op.LOG1P: np.log1p,
    op.SQRT: np.sqrt,
    op.SIN: np.sin,
    op.SINH: np.sinh,
    op.ARCTAN: np.arctan,
    op.SIGMOID: special.expit,
    op.SOFTPLUS: functions.softplus,
    op.LOG_GAMMA: special.gammaln,
    op.LOG_RISING: functions.log_rising,
    op.LOG_NDTR: special.log_ndtr,
    op.PROBIT_OF_LOGIT: functions.probit_of_logit,
    op.T_INTERVAL: functions.KERNELS["t_interval"],
    op.SWITCH: np.where,
    op.MAX: np.maximum,
    op.LESS: np.less,
    op.EQUAL: np.equal,
    # See `kernels.normal_part`.
    op.NORMAL_PART: lambda x: np.where(x > 0, -1, 1) * special.ndtr(-np.abs(x)),
    op.BETWEEN: lambda low, high: (1.0 * np.signbit(high) - np.signbit(low)) + (high - low),
}


def evaluate(tape: Tape, outputs: Mapping[str, Array], points: Array) -> dict[str, Array]:
    """The values at these addresses, for points of shape (point, free value)."""
    steps, used = tape.leading_to(np.concatenate([at.ravel() for at in outputs.values()]))
    place, constants = used.cumsum() - 1, tape.constants[::-1][used[tape.end :], None]
    found = {name: np.empty((len(points), *at.shape)) for name, at in outputs.items()}
    size = max(min(_AT_ONCE // int(used.sum()), len(points) // 2), 1)

    @np.errstate(all="ignore")
    def fill(first: int) -> None:
        some = points[first : first + size].T
        memory = np.empty((used.sum(), some.shape[1]))
        memory[: tape.size], memory[len(memory) - len(constants) :] = some, constants
        for step in steps:
            operands = place[step.operands.T]
            results = memory[place[step.results[0]] : place[step.results[-1]] + 1]
            if step.is_cumulative:
                for result, (before, added) in zip(results, operands.T, strict=True):
                    np.add(memory[before], memory[added], out=result)
            elif step.code == op.SUM:
                results[:] = memory[operands].sum(0)
            elif step.series is not None:
                results[:] = functions.chebyshev(memory[operands[0, 0], :, None], step.series).T
            else:
                results[:] = _FUNCTIONS[step.code](*memory[operands])
        for name, at in outputs.items():
            found[name][first : first + size] = np.moveaxis(memory[place[at]], -1, 0)

    list(in_threads(fill, range(0, len(points), size)))
    return found
