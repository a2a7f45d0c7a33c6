"""How a model's states appear in the results and on the bus."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """`factor` turns the kernel's value into `unit`. The steps are those of the output frames."""

    name: str
    sigma_name: str
    unit: str
    sigma_unit: str
    step: float
    sigma_step: float
    factor: float = 1.0
    decimals: int | None = None  # In the CSV; None keeps every digit of the kernel's.


def plain_column(name: str, unit: str, step: float, factor: float = 1.0) -> Column:
    return Column(name, f"sigma_{name}", unit, unit, step, step, factor)
