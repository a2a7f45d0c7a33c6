"""The kernel and the numpy reference, given the same input and held to the same output."""

from collections import Counter

import numpy as np

from ckernels import AidDecision, Filter, Status
from hil_rigs._reference.filter import ReferenceFilter

METRES_PER_DEGREE = 111_700


def sigmas_apart(model, kernel, reference):
    """For each tick and state, beyond the kernel's rounding of a place to nanodegrees."""
    names, apart = model.state_names, np.abs(kernel.state - reference.state)
    for column in (names.index(name) for name in ("roll", "heading") if name in names):
        apart[:, column] = np.minimum(apart[:, column], np.abs(apart[:, column] - 2 * np.pi))
    if names[0] == "lat":
        apart[:, :2] = np.maximum(apart[:, :2] - 0.5e-9, 0) * METRES_PER_DEGREE
    apart = np.maximum(apart, np.abs(kernel.sigma - reference.sigma))
    return np.nan_to_num(apart / np.maximum(kernel.sigma, 1e-9))


def aids_apart(kernel, reference):
    """For each tick, aid and row, in deviations of the innovation."""
    apart = [np.abs(kernel[name] - reference[name]) for name in ("innovation", "innovation_sigma")]
    return np.maximum(*apart) / np.maximum(kernel["innovation_sigma"], 1e-9)


class Twins:
    """`seen` counts the decisions, flags and statuses on which they have agreed.

    An aid's decisions are there as "barometer used".
    """

    def __init__(self, model, sources, *, step_us=10_000, tolerance=1e-5, **options):
        self.kernel = kernel = Filter(model, sources, step_us=step_us, **options)
        self.reference = ReferenceFilter(
            model, sources, kernel.hypotheses, kernel.overlaps, step_us=step_us, **options
        )
        self.seen, self._tolerance = Counter(), tolerance

    @classmethod
    def of(cls, setup, start_us=0):
        return cls(
            setup.plan.model,
            setup.sources,
            step_us=setup.step_us,
            start_us=start_us,
            sensors=setup.watches,
            integrity=setup.plan.integrity,
            **setup.timing_options,
        )

    def restart(self, time_us):
        self.kernel.restart(time_us)
        self.reference.restart(time_us)

    def advance(self, ticks, samples=None, fixes=()):
        ours = self.kernel.advance(ticks, samples, fixes)
        theirs = self.reference.advance(ticks, samples, fixes, ours.reports)
        for report, verdict in zip(ours.reports, theirs.verdicts, strict=True):
            told = report.decision.name.lower(), set(report.excluded), set(report.withheld)
            assert told == (verdict.decision, verdict.excluded, verdict.withheld), report
            if verdict.epoch_us is not None:
                assert abs(report.epoch_us - verdict.epoch_us) <= 1, report
            if report.hypothesis:
                np.testing.assert_allclose(
                    [report.log_ratio, report.fault_probability],
                    [verdict.log_ratio, verdict.fault_probability],
                    rtol=10 * self._tolerance,
                    atol=10 * self._tolerance,
                )
            self.seen.update([verdict.decision])
            self.seen.update(name for name in ("faulty", "withheld") if getattr(report, name))
        for name in ("status", "resets"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), name)
        for name, mask in theirs.masks.items():
            own = getattr(ours, name, 0 if ours.protection is None else None)
            np.testing.assert_array_equal(ours.protection[name] if own is None else own, mask, name)
            self.seen.update([name.rpartition("_")[0]] * bool(mask.any()))
        if ours.protection is not None:
            np.testing.assert_allclose(
                ours.protection["level"], theirs.levels, 100 * self._tolerance
            )
        self.seen.update(Status(each).name.lower() for each in set(ours.status))
        np.testing.assert_array_equal(np.isnan(ours.state), np.isnan(theirs.state))
        np.testing.assert_array_equal(np.isnan(ours.sigma), np.isnan(theirs.sigma))
        apart = sigmas_apart(self.kernel.model, ours, theirs)
        assert apart.max() < self._tolerance, np.argwhere(apart >= self._tolerance)[0]
        self._compare_aids(ours.aids, theirs.aids)
        return ours, theirs

    def _compare_aids(self, ours, theirs):
        np.testing.assert_array_equal(ours["decision"], theirs["decision"])
        apart = aids_apart(ours, theirs)
        assert apart.max(initial=0) < 10 * self._tolerance, np.argwhere(apart == apart.max())[0]
        aids = getattr(self.kernel.model, "_aids", ())
        for aid, decisions in zip(aids, ours["decision"].T.tolist(), strict=True):
            self.seen.update(f"{aid.kind} {AidDecision(each).name.lower()}" for each in decisions)
