"""A receiver that has hung, or has lost the sky and goes straight on, repeats its velocity."""

from hil_rigs._reference.fixes import HeldFix

_FEWEST_CHANGES, _RECENT_CHANGES, _NOISY_ABOVE = 10, 40, 0.3


class Freeze:
    def __init__(self) -> None:
        self._place, self._velocity = (0, 0), [0.0, 0.0]
        self._reversals, self._rising, self._change, self._changes = 0.0, False, 0.0, 0

    def holds_at(self, fix: HeldFix) -> bool:
        """Takes each fix of one source once."""
        if not fix.has("vn", "ve"):
            return False
        velocity = fix.values[len(fix.values) // 2 :][:2].tolist()
        repeats = velocity == self._velocity and any(velocity)
        stays = fix.has("north") and fix.place == self._place
        if change := velocity[0] - self._velocity[0]:
            rising = change > self._change
            self._changes = min(max(self._changes + 1, _FEWEST_CHANGES), _RECENT_CHANGES)
            self._reversals += ((rising != self._rising) - self._reversals) / self._changes
            self._rising, self._change = rising, change
        self._place, self._velocity = fix.place, velocity
        return repeats and (stays or self._reversals > _NOISY_ABOVE)
