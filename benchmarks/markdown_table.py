"""Figures and tables as docs/performance.md shows them."""

import math
from collections.abc import Sequence


def two_digits(value: float) -> str:
    """Two significant digits, so that 114 reads 110 and not 1.1e+02. NaN was not measured."""
    return "" if math.isnan(value) else f"{float(f'{value:.2g}'):,g}"


def as_table(header: Sequence[str], lines: Sequence[Sequence[object]]) -> str:
    rows = [header, ["---"] * len(header), *lines]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
