"""Past states of the linear model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ckernels._errors import KernelError


@dataclass(frozen=True)
class Memory:
    """A copy of past states of a `LinearModel`, also known as a stochastic clone.

    Until it is first taken, it holds the initial state.

    Attributes:
        name: Its states are named `<name>_<state>`.
        states: The states that it holds. The default is all.
        at: It is first taken this many seconds after the start.
        every: It is taken again this often. The default is never.
        after_fix: Instead of `at` and `every`, it is taken right after each fix of this source.
        of: It copies this earlier memory, as that was before its own renewal, and not the present
            state.
    """

    name: str
    states: Sequence[str] | None = field(default=None, kw_only=True)
    at: float = field(default=0.0, kw_only=True)
    every: float | None = field(default=None, kw_only=True)
    after_fix: int | None = field(default=None, kw_only=True)
    of: str | None = field(default=None, kw_only=True)


def held_states(memories: Sequence[Memory], states: Sequence[str]) -> dict[str, list[str]]:
    """Each memory's states, in the model's order."""
    held: dict[str, list[str]] = {}
    for index, memory in enumerate(memories):
        if memory.name in held or (memory.of is not None and memory.of not in held):
            raise KernelError(
                f"memories[{index}].of", "must name an earlier memory, and each differ"
            )
        choice = states if memory.of is None else held[memory.of]
        wanted = choice if memory.states is None else memory.states
        if not wanted or not set(wanted) <= set(choice):
            raise KernelError(f"memories[{index}].states", f"must be among {', '.join(choice)}")
        held[memory.name] = [state for state in states if state in wanted]
    return held


def memory_fields(
    memories: Sequence[Memory], states: Sequence[str], sources: int
) -> list[dict[str, Any]]:
    """What fills an array of hg_memory."""
    held, rows = held_states(memories, states), []
    for index, memory in enumerate(memories):
        timed = memory.at != 0 or memory.every is not None
        if memory.after_fix is not None and (timed or not 0 <= memory.after_fix < sources):
            raise KernelError(
                f"memories[{index}].after_fix", "must be a source, without at or every"
            )
        if not (
            0 <= memory.at < 1e9 and 1e-6 <= (1 if memory.every is None else memory.every) < 1e9
        ):
            raise KernelError(f"memories[{index}].at", "must be 0 or more, and every above 0")
        rows.append(
            {
                "states": sum(1 << states.index(state) for state in held[memory.name]),
                "from": 0 if memory.of is None else list(held).index(memory.of) + 1,
                "after_fix": memory.after_fix is not None,
                "source": memory.after_fix or 0,
                "at_us": round(memory.at * 1e6),
                "every_us": round((memory.every or 0) * 1e6),
            }
        )
    return rows
