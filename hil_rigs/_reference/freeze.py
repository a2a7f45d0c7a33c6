"""A receiver that has hung, or has lost the sky and goes straight on, repeats its velocity."""

from hil_rigs._reference.fixes import HeldFix

_RECENT_CHANGES, _NOISY_ABOVE = 40, 0.15


class Freeze:
    def __init__(self) -> None:
        self._place, self._velocity = (0, 0), [0.0, 0.0]
        self._reversals, self._rising = 0.0, False

    def holds_at(self, fix: HeldFix) -> bool:
        """Takes each fix of one source once."""
        if not fix.has("vn", "ve"):
            return False
        velocity = fix.values[len(fix.values) // 2 :][:2].tolist()
        repeats = velocity == self._velocity and any(velocity)
        stays = fix.has("north") and fix.place == self._place
        if change := velocity[0] - self._velocity[0]:
            self._reversals += (((change > 0) != self._rising) - self._reversals) / _RECENT_CHANGES
            self._rising = change > 0
        self._place, self._velocity = fix.place, velocity
        return repeats and (stays or self._reversals > _NOISY_ABOVE)
