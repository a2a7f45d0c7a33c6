"""The account of input that could not be used."""

from collections import Counter


class Skips:
    """How often each reason came up, and where it first did."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first: dict[str, str] = {}

    def add(self, reason: str, place: str, count: int = 1) -> None:
        self.counts[reason] += count
        self.first.setdefault(reason, place)

    @property
    def total(self) -> int:
        return self.counts.total()

    def as_dict(self) -> dict[str, dict[str, int | str]]:
        return {
            reason: {"count": count, "first": self.first[reason]}
            for reason, count in sorted(self.counts.items())
        }
