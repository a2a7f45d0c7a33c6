"""Compares a custom model's Jacobians with finite differences."""

from collections.abc import Iterator, Sequence

import numpy as np

from ckernels._arrays import Floats
from ckernels._custom import CustomModel, Equation

_POINTS = 20
_STEP = 1e-5
_TOLERANCE = 1e-4


def _points(model: CustomModel, spread: Floats) -> Iterator[tuple[Floats, Floats]]:
    rng, start = np.random.default_rng(0), model._matrices["x0"]
    yield start, np.zeros(len(model.inputs))
    for _ in range(_POINTS - 1):
        yield (
            start + spread * rng.standard_normal(len(start)),
            rng.standard_normal(len(model.inputs)),
        )


def _mistakes(
    model: CustomModel, equation: Equation, source: int, rows: Sequence[str], angles: Sequence[str]
) -> Iterator[tuple[object, str]]:
    """Each comes with a key that is the same wherever that mistake shows."""
    n, spread = len(model.names), np.sqrt(model._matrices["P0"].diagonal())
    spread = np.where(spread > 0, spread, 1)
    wraps = np.array([name in angles for name in rows])
    for x, u in _points(model, spread):
        where = "at x = [" + ", ".join(f"{each:.3g}" for each in x) + "]"
        value, jacobian = model._evaluate(equation, x, u, source)
        if value[len(rows) :].any() or jacobian[len(rows) :].any() or jacobian[:, n:].any():
            yield (
                "size",
                f"fills in more than {len(rows)} values by {n} states; make the sizes agree",
            )
        if not (np.isfinite(value).all() and np.isfinite(jacobian).all()):
            yield "finite", f"is not finite {where}; guard it there, or change x0 and P0"
            continue
        for j, step in enumerate(_STEP * spread):
            ahead, behind = (
                model._evaluate(equation, x + sign * step * np.eye(n)[j], u, source)[0] - value
                for sign in (1, -1)
            )
            slopes = np.array([ahead, -behind])[:, : len(rows)]
            slopes[:, wraps] -= 2 * np.pi * np.rint(slopes[:, wraps] / (2 * np.pi))
            found, stated = slopes.mean(axis=0) / step, jacobian[: len(rows), j]
            # At a kink, anything between the slopes of its two sides is right.
            room = np.abs(slopes[0] - slopes[1]) / step + _TOLERANCE * np.abs(found)
            room += (
                1e-13
                * (
                    np.abs(value[: len(rows)])
                    + np.abs(jacobian[: len(rows), :n]) @ (np.abs(x) + spread)
                )
                / step
            )
            for i in np.flatnonzero(np.abs(found - stated) > room).tolist():
                yield (
                    (i, j),
                    f"has jacobian[{i}][{j}] ({rows[i]} by {model.names[j]}) = {stated[i]:.6g} "
                    f"{where}, and finite differences give {found[i]:.6g}; correct it",
                )


def jacobian_mistakes(model: CustomModel) -> list[str]:
    """Compares a custom model's Jacobians with finite differences, and describes each mismatch.

    It tests at `x0` and at seeded points drawn from `P0`. An empty list means that they agree.
    """
    cases: list[tuple[Equation, int, Sequence[str], Sequence[str]]]
    cases = [("dynamics", 0, model.names, ()), ("sensors", 0, model.sensors, model.angles)]
    cases += [("fix", index, each.names, each.angles) for index, each in enumerate(model.fixes)]
    found: dict[object, str] = {}
    for equation, source, rows, angles in cases:
        name = f"fix of source {source}" if equation == "fix" and model.fixes[1:] else equation
        with np.errstate(all="ignore"):
            for key, text in _mistakes(model, equation, source, rows, angles) if rows else ():
                found.setdefault((name, key), f"{model.file_name}: `{name}` {text}")
    return list(found.values())
