"""A chain of Lévy states with constant parameters, read from a job's `model`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from exact.families import FAMILIES, Exponential, Levy, kou, strip_of


@dataclass(frozen=True, eq=False)
class Chain:
    states: list[Levy]
    drifts: np.ndarray
    rates: np.ndarray  # of discounting
    generator: np.ndarray
    # By source and target. The rates are per year, so each list's sum to the generator's entry.
    switch_jumps: dict[tuple[int, int], list[Exponential]]

    def __len__(self) -> int:
        return len(self.states)

    def symbol(self, p) -> np.ndarray:
        """The matrix A(p) with which exp(px) v is worth exp(px) exp(tA) v, t years before."""
        p = np.asarray(p, complex)
        matrix = np.zeros((*p.shape, 1, 1), complex) + self.generator - np.diag(self.rates)
        for j, state in enumerate(self.states):
            matrix[..., j, j] += self.drifts[j] * p + state.cumulant(p)
        for (j, k), jumps in self.switch_jumps.items():
            matrix[..., j, k] += sum(rate * p / (eta - p) for rate, eta in jumps)
        return matrix

    def growth(self, p) -> np.ndarray:
        """A bound on the rate at which the value of exp(px) grows, for real p."""
        return self.symbol(p).real.sum(axis=-1).max(axis=-1)

    @property
    def strip(self) -> tuple[float, float]:
        poles = [eta for jumps in self.switch_jumps.values() for _, eta in jumps]
        return strip_of(poles + [edge for state in self.states for edge in state.strip])

    @property
    def jumps(self) -> dict[tuple[int, int], list[Exponential]]:
        """All the jumps, by the states before and after."""
        if any(state.jumps is None for state in self.states):
            raise NotImplementedError("Merton and Meixner states take only monitoring dates")
        own = {(j, j): state.jumps for j, state in enumerate(self.states) if state.jumps}
        return own | self.switch_jumps


def read_chain(rate, states, foreign_rate=0.0, generator=((0.0,),), switch_jumps=(), type=None):
    """The arguments are the keys of a job's `model`."""
    generator = np.array(generator, float)
    labels = [state.get("name", j) for j, state in enumerate(states)]
    at_switches = {}
    for jump in switch_jumps:
        j, k = labels.index(jump["source"]), labels.index(jump["target"])
        at_switches[j, k] = kou(0, generator[j, k], **_without(jump, "source", "target")).jumps
    levys = [FAMILIES[s["family"]](**_without(s, "family", "name", "mu")) for s in states]
    rates, foreign_rates = (np.zeros(len(states)) + r for r in (rate, foreign_rate))

    # The martingale drift makes a foreign unit, exp(x), lose value at the foreign rate.
    driftless = Chain(levys, np.zeros(len(states)), rates, generator, at_switches)
    drifts = np.array([state.get("mu") for state in states], float)
    if np.isnan(drifts).any():
        martingale = -foreign_rates - driftless.symbol(1).real.sum(axis=1)
        drifts = np.where(np.isnan(drifts), martingale, drifts)
    return Chain(levys, drifts, rates, generator, at_switches)


def periods(model: Mapping, maturity: float) -> list[tuple[Mapping, float, float]]:
    """Each period's model, with the years at which it starts and ends, up to `maturity`."""
    if model.get("type") != "piecewise":
        return [(model, 0.0, maturity)]
    edges = [0.0, *model["times"], math.inf]
    spans = zip(model["periods"], edges[:-1], edges[1:], strict=True)
    return [(period, start, min(end, maturity)) for period, start, end in spans if start < maturity]


def _without(table: Mapping, *keys: str) -> dict:
    return {key: value for key, value in table.items() if key not in keys}
