"""Hamiltonian Monte Carlo with short trajectories, for a posterior that can be made near normal.

NUTS must find each trajectory's length by trial, and so takes about three steps for each that it
uses. Once the warm-up has found coordinates in which the posterior is near a standard normal, that
length is known. The integrator is that of Shahbaba and others, "Split Hamiltonian Monte Carlo"
(2014). Each trajectory ends in a Metropolis test, so the draws are from the exact posterior.

If the warm-up shows that such trajectories do not mix, NUTS takes over.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from bayes_rt.cores import one_blas_thread
from bayes_rt.data.arrays import Array
from bayes_rt.engine import nutpie_bridge
from bayes_rt.engine.nutpie_bridge import Draws, has_settled
from bayes_rt.engine.preconditioner import Preconditioner
from bayes_rt.engine.program import Program
from bayes_rt.engine.sampler import Sampler
from bayes_rt.engine.target import Target
from bayes_rt.progress import track

_TRAJECTORY = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 5, *[ctypes.c_double] * 2)
_LENGTH = 2.2  # of a trajectory. A standard normal is forgotten after pi / 2; wider parts need more
_JITTER = (
    0.25  # in each trajectory's length and step, so that no direction keeps coming full circle
)
_DIVERGENCE = 1000  # a rise in energy, as in NUTS
_MOST_STEPS = 32  # in a trajectory
_FIRST_STEPS, _WINDOW = (
    8,
    10,
)  # before there is a preconditioner: steps, and draws between rescalings
_ROUNDS = 6  # of the pilot, at most
_MOST_AUTOCORRELATION = 0.7
_BLOCK = 250  # draws between reports of progress


def sample(target: Target, sampler: Sampler, progress: bool) -> Draws:
    """Points of shape (chain, draw, size), and the sampler's statistics for each."""
    tune, accept = sampler.tune or 0, sampler.target_accept or 0
    if target.size <= nutpie_bridge.FEW or tune < 150:
        return nutpie_bridge.nuts(target, sampler, progress)
    with one_blas_thread(), ThreadPoolExecutor(sampler.parallel_chains) as pool:
        chains = _Chains(target, sampler, pool)
        preconditioner = chains.pilot(tune // 5, 2 * (tune // 5))
        z = chains.adapt(tune - 3 * (tune // 5), accept)
        if not chains.is_mixing(z):
            return nutpie_bridge.nuts(target, sampler, progress, preconditioner)
        z, stats = chains.keep(sampler.draws or 0, progress)
        return preconditioner.points(z), stats


class Chain:
    """One chain's state, on a `density`. Its `scale` is each axis's standard deviation, or None if
    the density is preconditioned."""

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self.target, self.rng, self.step = target, rng, 0.5
        self._follow = _TRAJECTORY(target.machine.trajectory.address)
        self._state = np.zeros(4 * target.size + 1)  # see `machine._trajectory`
        self.z, self.gradient, self._momentum, self.scale = self._state[:-1].reshape(4, -1)

    def start(self, density: Program, z: Array, scale: Array | None = None) -> None:
        self._density, self._pull = density, float(scale is None)
        self.z[:], self.scale[:] = z, 1 if scale is None else scale
        self._state[-1], self.gradient[:] = self.target.logp(z, density)
        machine, table = self.target.machine, density.table.ctypes.data
        self._arguments = machine.run.address, table, len(z), self._state.ctypes.data

    def move(self, steps: int, step: float) -> tuple[float, float, bool]:
        """One trajectory: its chance of acceptance, the energy after it, and whether it
        diverged."""
        self.rng.standard_normal(out=self._momentum)
        before, energy = self._state.copy(), self._energy()
        diverged = not self._follow(*self._arguments, steps, step, self._pull) < _DIVERGENCE
        chance = 0.0 if diverged else math.exp(min(energy - self._energy(), 0))
        if self.rng.random() >= chance:
            self._state[:] = before
        return chance, self._energy(), diverged

    def _energy(self) -> float:
        return float(self._momentum @ self._momentum / 2 - self._state[-1])

    def run(self, draws: int, accept: float | None = None, rate: float = 0) -> dict[str, Array]:
        """Each draw, with its gradient and statistics. With `accept`, the step adapts until that
        share of the trajectories is accepted, at a `rate` that falls."""
        z, gradient, stats = *np.empty((2, draws, len(self.z))), np.empty((draws, 5))
        for i, (longer, wider) in enumerate(self.rng.uniform(1 - _JITTER, 1 + _JITTER, (draws, 2))):
            step = self.step * wider
            steps = min(max(round(_LENGTH * longer / step), 1), _MOST_STEPS)
            steps = steps if self._pull else _FIRST_STEPS
            chance, energy, diverged = self.move(steps, step)
            stats[i] = chance, energy, diverged, steps, self.step
            z[i], gradient[i] = self.z, self.gradient
            if accept is not None:
                change = rate * (chance - accept) / math.sqrt(1 + i)
                self.step = min(self.step * math.exp(change), 1)
        names = "acceptance", "energy", "diverging", "n_steps", "step_size"
        return {"z": z, "gradient": gradient, **dict(zip(names, stats.T, strict=True))}


class _Chains:
    """Chains that learn together between windows of draws. Each has its own random numbers, so the
    result does not depend on how many run at once."""

    def __init__(self, target: Target, sampler: Sampler, pool: ThreadPoolExecutor) -> None:
        rngs = np.random.default_rng(sampler.seed or 0).spawn(sampler.chains)
        self.target, self.pool, self.each = target, pool, [Chain(target, rng) for rng in rngs]

    def _stacked(self, run: Callable[[Chain], dict[str, Array]]) -> dict[str, Array]:
        found = list(self.pool.map(run, self.each))
        return {name: np.stack([own[name] for own in found]) for name in found[0]}

    def _approach(self, chain: Chain, draws: int) -> dict[str, Array]:
        """From a starting point towards the posterior. Each axis is scaled as nutpie does it: by
        the root of the draws' spread over that of their gradients."""
        x = self.target.initial_point(int(chain.rng.integers(2**63)))
        scale, windows = 1 / np.sqrt(1 + np.abs(self.target.logp(x)[1])), []
        for _ in range(draws // _WINDOW):
            chain.start(self.target.density, x, scale)
            windows.append(found := chain.run(_WINDOW, accept=0.7, rate=2))
            x, moved, spread = found["z"][-1], found["z"].std(0), found["gradient"].std(0)
            if (moved > 0).all() and (spread > 0).all():
                scale = np.sqrt(scale * np.sqrt(moved / spread))
        return {"z": np.concatenate([window["z"] for window in windows])}

    def pilot(self, first: int, later: int) -> Preconditioner:
        """A preconditioner from the `first` draws, and better ones from rounds of `later` draws
        until those have settled. The chains are left in its coordinates."""
        x = self._stacked(lambda chain: self._approach(chain, first))["z"][:, first // 2 :]
        preconditioner = self._precondition(x, skewed=False)
        for _ in range(_ROUNDS):
            z = self._stacked(lambda chain: chain.run(later, accept=0.75, rate=1))["z"]
            x = preconditioner.points(z[:, later // 5 :])
            preconditioner = self._precondition(x, skewed=(settled := has_settled(x)))
            if settled:
                break
        return preconditioner

    def _precondition(self, x: Array, skewed: bool) -> Preconditioner:
        target = self.target
        found = Preconditioner.around(x.reshape(-1, target.size), target.gradient, skewed)
        density = target.preconditioned(found)
        for chain, z in zip(self.each, found.coordinates(x[:, -1]), strict=True):
            chain.start(density, z)
            chain.step = 0.3
        return found

    def adapt(self, draws: int, accept: float) -> Array:
        """Give all the chains one step, at which they accept that share of their trajectories."""
        found = self._stacked(
            lambda chain: chain.run(draws, accept, rate=0.2 / (1 - accept) ** 0.5)
        )
        for chain in self.each:
            chain.step = float(np.exp(np.log(found["step_size"][:, draws // 2 :]).mean()))
        return found["z"]

    def is_mixing(self, z: Array) -> bool:
        """Whether every coordinate of these draws is far from its value in the draw before."""
        autocorrelation = 1 - (np.diff(z, axis=1) ** 2).mean((0, 1)) / (2 * z.var((0, 1)))
        return bool((autocorrelation < _MOST_AUTOCORRELATION).all())

    def keep(self, draws: int, progress: bool) -> Draws:
        sizes = np.diff([*range(0, draws, _BLOCK), draws]).tolist()
        each = (self._stacked(partial(Chain.run, draws=size)) for size in sizes)
        blocks = list(track(each, f"Sampling {len(self.each)} chains", len(sizes), progress))
        names = "z", "energy", "diverging", "n_steps", "step_size"
        found = {name: np.concatenate([block[name] for block in blocks], axis=1) for name in names}
        found["diverging"], found["n_steps"] = found["diverging"] > 0, found["n_steps"].astype(int)
        return found.pop("z"), found
