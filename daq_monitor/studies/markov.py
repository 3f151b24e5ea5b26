"""A fleet's inspection counts as a Markov chain, and as a chain whose failures depend on age."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, nnls

from daq_monitor.model.records import Floats
from daq_monitor.model.zones import ZONES
from daq_monitor.prognosis.markov import FAILED, mean_steps_to_failure
from daq_monitor.studies.inputs import Inspections

_SHAPE_RANGE = (0.2, 50.0)
_LONGEST_LIFE_STEPS = 100_000


@dataclass(frozen=True, slots=True)
class Chain:
    matrix: list[list[float]]
    """For the age-dependent chain, the moves of the bearings that survive a step."""
    probabilities: list[list[float]]
    """Of A to D after 0, 1, 2, … steps. The first inspection is step 0."""
    mean_steps_to_d: dict[str, float | None]
    largest_miss: float
    """Against the observed share of failed bearings."""
    correlation_failed: float | None
    correlation_good: float | None


@dataclass(frozen=True, slots=True)
class Weibull:
    shape: float
    scale_steps: float

    def survival(self, steps: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(steps))

    def cumulative_hazard(self, steps: Floats) -> Floats:
        return np.asarray((steps / self.scale_steps) ** self.shape)


@dataclass(frozen=True, slots=True)
class MarkovStudy:
    source: str
    bearings: int
    step_h: float | None
    exit_rates: dict[str, float]
    """From A to each other zone, by the paper's rule."""
    observed: list[list[float]]
    """The share of the fleet in A to D at each inspection."""
    observed_mean_steps_to_d: float | None
    """None while some bearings are still in service."""
    weibull: Weibull
    chains: dict[str, Chain]


def study_markov(
    source: str,
    inspections: Inspections,
    matrices: Mapping[str, Sequence[Sequence[float]]],
    step_h: float | None,
) -> MarkovStudy:
    """`matrices` are compared with the two chains that the counts themselves give."""
    counts, observed = inspections.counts, _observed_shares(inspections)
    # The paper's Table 2: each count over the bearings in service before, averaged over all rows.
    rates = (counts[:, 1:] / inspections.inspected[:, None]).mean(axis=0)
    from_counts = _least_squares_matrix(counts[:-1, :FAILED], counts[1:])
    from_counts[0] = [max(1 - rates.sum(), 0.0), *rates]
    steady = {**matrices, "from_counts": from_counts}
    weibull = _fit_weibull(inspections)
    chains = {name: _steady_chain(np.array(each), observed) for name, each in steady.items()}
    survival = 1 - observed[:, FAILED]
    return MarkovStudy(
        source=source,
        bearings=int(inspections.inspected[0]),
        step_h=step_h,
        exit_rates=dict(zip(ZONES[1:], rates.tolist(), strict=True)),
        observed=observed.tolist(),
        observed_mean_steps_to_d=None if survival[-1] else float(survival.sum()),
        weibull=weibull,
        chains=chains | {"age_dependent": _ageing_chain(inspections, weibull, observed)},
    )


def _observed_shares(inspections: Inspections) -> Floats:
    """Kaplan and Meier's estimate, so that a withdrawn bearing is not a survivor."""
    in_service = inspections.in_service
    survival = np.cumprod(in_service / inspections.inspected)
    alive = inspections.counts[:, :FAILED] * (survival / np.maximum(in_service, 1))[:, None]
    return np.column_stack((alive, 1 - survival))


def _least_squares_matrix(before: Floats, after: Floats) -> Floats:
    """The transitions that best predict each row of counts from the last. Nothing returns to A.

    Counts do not say which bearing went where, so rows B and C are only weakly determined.
    """
    size, scale = after.shape[1], max(before.max(), 1)
    allowed = np.ones((FAILED, size), bool)
    allowed[1:, 0] = False
    # Heavily weighted equations make each row sum to 1, and light ones make the fit unique.
    design = np.vstack((
        np.kron(before / scale, np.eye(size)),
        1e3 * np.kron(np.eye(FAILED), np.ones(size)),
        1e-3 * np.eye(FAILED * size),
    ))  # fmt: skip
    wanted = np.concatenate((after.ravel() / scale, np.full(FAILED, 1e3), np.zeros(FAILED * size)))
    moves = np.zeros((FAILED, size))
    moves[allowed] = nnls(design[:, allowed.ravel()], wanted, maxiter=1000)[0]
    matrix = np.eye(len(ZONES))
    matrix[:FAILED, :size] = moves / moves.sum(axis=1, keepdims=True)
    return matrix


def _fit_weibull(inspections: Inspections) -> Weibull:
    """Maximum likelihood. A failure is only known to lie between two inspections."""
    failed, survived = inspections.counts[1:, FAILED], inspections.in_service[1:]
    steps = np.arange(len(inspections.counts), dtype=float)

    def misfit(logs: Floats) -> float:
        hazards = np.diff(Weibull(*np.exp(logs)).cumulative_hazard(steps))
        chances = np.maximum(-np.expm1(-hazards), 1e-300)
        return float((survived @ hazards - failed @ np.log(chances)) / inspections.inspected[0])

    bounds = np.log([_SHAPE_RANGE, (0.01, _LONGEST_LIFE_STEPS / 10)])
    start, options = np.log([1.0, len(steps)]), {"xatol": 1e-7, "fatol": 1e-12}
    best = minimize(misfit, start, method="Nelder-Mead", bounds=bounds, options=options)
    return Weibull(*np.exp(best.x).tolist())


def _steady_chain(matrix: Floats, observed: Floats) -> Chain:
    means = dict(zip("ABC", mean_steps_to_failure(matrix), strict=True))
    return _chain(matrix, [matrix] * len(observed), means, observed)


def _ageing_chain(inspections: Inspections, weibull: Weibull, observed: Floats) -> Chain:
    """At each step the Weibull hazard takes its share to D, and the survivors move as usual."""
    alive, in_service = inspections.counts[:, :FAILED], inspections.in_service
    surviving = in_service[1:] / in_service[:-1]
    moves = _least_squares_matrix(alive[:-1] * surviving[:, None], alive[1:])
    failing = np.eye(len(ZONES))[[FAILED] * len(ZONES)]
    hazards = np.diff(weibull.cumulative_hazard(np.arange(len(observed) + 1.0)))
    matrices = [moves * kept + failing * (1 - kept) for kept in np.exp(-hazards)]
    survival = weibull.survival(np.arange(float(_LONGEST_LIFE_STEPS)))
    mean_steps = float(survival.sum()) if survival[-1] < 1e-6 else None
    return _chain(moves, matrices, {"A": mean_steps}, observed)


def _chain(
    matrix: Floats, steps: Sequence[Floats], means: Mapping[str, float | None], observed: Floats
) -> Chain:
    states = [observed[0]]
    for step in steps:
        states.append(states[-1] @ step)
    expected = np.array(states[:-1])
    return Chain(
        matrix=matrix.tolist(),
        probabilities=[state.tolist() for state in states],
        mean_steps_to_d=dict(means),
        largest_miss=float(np.abs(expected - observed)[:, FAILED].max()),
        correlation_failed=_correlation(expected[:, FAILED], observed[:, FAILED]),
        correlation_good=_correlation(expected[:, 0], observed[:, 0]),
    )


def _correlation(first: Floats, second: Floats) -> float | None:
    varies = min(np.ptp(first), np.ptp(second)) > 1e-12
    return float(np.corrcoef(first, second)[0, 1]) if varies else None
