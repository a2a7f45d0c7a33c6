"""hilgate's detectors beside two gates, on the heavy aircraft. Prints docs/detection.md's table.

python -m hil_rigs._benchmarks.detection [RUNS]
"""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ckernels import Decision, Filter, Fix, LinearModel, Source
from ckernels._support import Floats
from hil_rigs._examples import EXAMPLES
from hil_rigs._simulation.drive import Stamps
from hil_rigs._simulation.flight import Flight, filtered, fly, samples_of, spoil
from hil_rigs._simulation.scenario import FaultTable, Scenario, load_scenario

ONSET_S, END_S = 30, 150
# Half of the false alarms are spent on single fixes, and about half on persistent faults.
SETTINGS: dict[str, Any] = {"false_alarm": 5e-4, "false_fault_interval": 500, "biases": (0.5, 1, 2)}
PEERS_RESET_S = 10
_PITCH_STATE, _PITCH_COMPONENT = 3, 2
FAULTS: dict[str, dict[str, Any]] = {
    **{f"spike, {size} σ": {"shift": size, "end": ONSET_S + 0.5} for size in (4, 6, 10)},
    **{f"step, {size:g} σ": {"shift": size} for size in (1, 1.5, 2, 3, 5, 10)},
    **{f"noise for 20 s, l = {size}": {"spread": size, "end": ONSET_S + 20} for size in (3, 36)},
    **{f"ramp, {size:g} σ/s": {"ramp": size} for size in (0.005, 0.01, 0.02, 0.05, 0.2, 1)},
    "freeze": {"freeze": True},
}


class Outcome(NamedTuple):
    """For each fix."""

    flagged: NDArray[np.bool_]
    pitch_error: Floats


Detector = Callable[[Flight], Outcome]


def _fix_ticks(scenario: Scenario, flight: Flight) -> Stamps:
    return flight.fixes[0].time_us // scenario.setup.step_us


def _errors(scenario: Scenario, flight: Flight, pitches: Any) -> Floats:
    return np.array(pitches - flight.truth[_fix_ticks(scenario, flight), _PITCH_STATE])


def ours(scenario: Scenario, **more: Any) -> Detector:
    source = replace(scenario.setup.sources[0], **SETTINGS, **more)
    setup = replace(scenario.setup, sources=[source])

    def run(flight: Flight) -> Outcome:
        estimates = filtered(setup, flight)
        flagged = [report.decision is not Decision.USED for report in estimates.reports]
        return Outcome(
            np.array(flagged),
            _errors(
                scenario, flight, estimates.state[_fix_ticks(scenario, flight) - 1, _PITCH_STATE]
            ),
        )

    return run


def gated(scenario: Scenario, refuses: Callable[[Floats, Floats], Any]) -> Detector:
    """The same filter, believing whatever a gate lets through. Like an autopilot's, it gives way
    to a component that it has refused for ten seconds: here, by using it again.
    """
    setup, model = scenario.setup, scenario.setup.plan.model
    assert isinstance(model, LinearModel)
    step_us, rows = setup.step_us, model._fix_matrices[0][0]

    def run(flight: Flight) -> Outcome:
        kernel = Filter(model, [Source(hypotheses=())], step_us=step_us, precision="float32")
        flagged, pitches, refused_for = [], [], np.zeros(len(rows))
        for tick, values in zip(
            _fix_ticks(scenario, flight).tolist(), flight.fixes[0].values, strict=True
        ):
            samples = samples_of(setup, flight, kernel.time_us, tick * step_us)
            state = kernel.advance(tick - kernel.time_us // step_us, samples).state[-1]
            innovation, W = values - rows @ state, kernel.innovation_covariance(Fix(values))
            refused = np.broadcast_to(refuses(innovation, W), len(rows))
            refused_for = np.where(refused, refused_for + 1, 0)
            used = ~refused | (refused_for > PEERS_RESET_S)
            gain = np.linalg.solve(W[used][:, used], rows[used] @ kernel.covariance).T
            flagged.append(refused.any())
            pitches.append((state + gain @ innovation[used])[_PITCH_STATE])
            # The kernel has run this tick, so the fix goes in with the next, at its own epoch.
            late = Fix(np.where(used, values, np.nan), epoch_us=tick * step_us)
            samples = samples_of(setup, flight, kernel.time_us, kernel.time_us + step_us)
            kernel.advance(1, samples, [late])
        return Outcome(np.array(flagged), _errors(scenario, flight, pitches))

    return run


def alarm_rate(detector: Detector, flights: list[Flight]) -> float:
    """Runs of flagged fixes, for each good fix."""
    flags = np.array([detector(flight).flagged for flight in flights], dtype=int)
    return float((np.diff(flags, prepend=0) == 1).mean())


def spoilt(scenario: Scenario, flight: Flight, seed: int, **fault: Any) -> Flight:
    readings = flight.fixes[0]
    values, sigmas = readings.values.copy(), np.sqrt(scenario.setup.plan.fix_noises[0].diagonal())
    table = FaultTable(components=["pitch"], start=ONSET_S, **fault)
    times = readings.time_us / 1e6
    spoil(values, times, sigmas, table, [_PITCH_COMPONENT], np.random.default_rng([seed, 1]))
    return replace(flight, fixes=[replace(readings, values=values)])


class Score(NamedTuple):
    detected: float
    delay: float  # The mean, in fixes; a miss counts as the fault's whole length.
    error: float  # The pitch's RMS from the onset on, in deviations of its fix.


def score(
    scenario: Scenario, detector: Detector, flights: list[Flight], fault: dict[str, Any]
) -> Score:
    outcomes = [
        detector(spoilt(scenario, each, seed, **fault)) for seed, each in enumerate(flights)
    ]
    first, last = ONSET_S - 1, math.ceil(fault.get("end", END_S)) - 1
    flags = np.array([outcome.flagged[first:last] for outcome in outcomes])
    delays = np.where(flags.any(axis=1), flags.argmax(axis=1), last - first)
    errors = np.array([outcome.pitch_error[first:] for outcome in outcomes])
    variance = scenario.setup.plan.fix_noises[0][_PITCH_COMPONENT, _PITCH_COMPONENT]
    return Score(flags.any(axis=1).mean(), delays.mean(), math.sqrt(np.mean(errors**2) / variance))


def contest(runs: int) -> tuple[Scenario, list[Flight], dict[str, Detector]]:
    """False alarms are rare, so five times as many clean flights tune the gate to our rate."""
    path = EXAMPLES / "heavy-aircraft.toml"
    scenario = replace(load_scenario(path), faults=[], duration=END_S)
    flights = [fly(scenario, seed) for seed in range(5 * runs)]
    limit = stats.chi2.isf(alarm_rate(ours(scenario), flights), 3)
    detectors = {
        "hilgate": ours(scenario),
        "hilgate, never resetting": ours(scenario, reset_after=math.inf),
        "χ² gate": gated(scenario, lambda v, W: v @ np.linalg.solve(W, v) > limit),
        "5σ gate": gated(scenario, lambda v, W: v**2 > 25 * W.diagonal()),
    }
    return scenario, flights, detectors


def main(runs: int) -> None:
    scenario, flights, detectors = contest(runs)
    print(f"| Fault | {' | '.join(detectors)} |\n{'| --- ' * (1 + len(detectors))}|")
    rates = (
        f"{1000 * alarm_rate(each, flights):.2f} alarms in 1,000 fixes"
        for each in detectors.values()
    )
    print(f"| none | {' | '.join(rates)} |")
    for name, fault in FAULTS.items():
        scores = [
            score(scenario, detector, flights[:runs], fault) for detector in detectors.values()
        ]
        cells = [f"{each.detected:.0%}, {each.delay:.1f}, {each.error:.2f}" for each in scores]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
