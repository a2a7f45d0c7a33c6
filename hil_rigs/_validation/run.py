"""One validation: the input through the gateway, and each batch of it through every comparison."""

import hashlib
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from gateway._config import Setup
from gateway._inputs import Feed
from hil_rigs._export.folder import source_hash
from hil_rigs._targets.target import TargetChoice, open_target
from hil_rigs._validation.bits import BitComparison
from hil_rigs._validation.checks import checks_of
from hil_rigs._validation.coverage import Coverage
from hil_rigs._validation.sigmas import PrecisionComparison, ReferenceComparison
from hil_rigs._validation.steps import Listener

FORMAT = 1
_REFERENCE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Terms:
    reference: bool = True
    tolerance: float = 0.05
    clock_mhz: float = 168.0
    cycles_per_instruction: float = 1.5
    budget: float | None = None


def _cpu(found: Mapping[str, Any], terms: Terms, step_us: int) -> dict[str, Any]:
    if not (cost := found.get("instructions") or found.get("cycles")):
        return {}
    each = terms.cycles_per_instruction if "instructions" in found else 1.0
    share = each / (terms.clock_mhz * step_us)
    stated = {"clock_mhz": terms.clock_mhz, "cycles_per_instruction": each, "budget": terms.budget}
    return {"cpu": stated | {"mean_share": cost["mean"] * share, "max_share": cost["max"] * share}}


def validate(
    setup: Setup,
    feed: Feed,
    files: Mapping[str, str],
    choice: TargetChoice,
    terms: Terms,
    advance: Callable[[int], None],
) -> dict[str, Any]:
    """`files` are the export's. Returns the content of validation.json."""
    core = Listener(setup, feed.start_us)
    decisions: Counter[str] = Counter()
    sigmas: dict[str, PrecisionComparison | ReferenceComparison] = {}
    if terms.reference:
        sigmas["reference"] = ReferenceComparison(setup, core.start_us, _REFERENCE_TOLERANCE)
    sigmas["precision"] = PrecisionComparison(setup, core.start_us, terms.tolerance)
    with (
        open_target(choice, files) as target,
        tempfile.TemporaryDirectory(prefix="hilgate-") as folder,
    ):
        bits, coverage = BitComparison(target, core.start_us), Coverage(Path(folder), core.start_us)
        estimated = 0
        for batch in feed.batches(core):
            stretch = core.stretch(batch)
            for comparison in (bits, coverage, *sigmas.values()):
                comparison.add(stretch)
            decisions.update(report.decision.name.lower() for report in batch.estimates.reports)
            estimated += int(batch.estimates._packed["has_estimate"].sum())
            advance(len(batch.estimates))
        measures = bits.measures()
        # A target that hangs would hang the build that counts, too.
        lines = {"unknown": "the target stopped"} if bits.error else coverage.result(files)
    texts = [setup.document.text, *setup.dbc_texts.values()]
    found = {
        "target": choice.name,
        "model": setup.config.filter.model,
        "real": setup.config.filter.precision,
        "ticks": bits.ticks,
        "ticks_with_estimate": estimated,
        "mismatches": bits.mismatches,
        "first_divergence": bits.first_divergence,
        "error": bits.error,
        "decisions": dict(decisions),
        **measures,
        **_cpu(measures, terms, setup.step_us),
        **{name: each.tally.result() for name, each in sigmas.items()},
        "compiler": target.toolchain and target.toolchain.description,
        "emulator": target.emulator,
        "hashes": {
            "source": source_hash(files),
            "configuration": hashlib.sha256("\0".join(texts).encode()).hexdigest(),
            "compiler": target.toolchain and target.toolchain.hash,
            "output": core.summary()["digest"],
        },
        "coverage": lines,
    }
    checks = checks_of(found)
    passed = all(check["outcome"] != "failed" for check in checks)
    return {
        "format": FORMAT,
        "hilgate": metadata.version("hilgate"),
        "passed": passed,
        "checks": checks,
        **found,
    }
