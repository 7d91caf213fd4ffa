"""What a reader did with one input, for its caller to check and to tell."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any


@dataclass
class Account:
    """A reader fills it in as it goes."""

    heeded: set[str] = field(default_factory=set)  # of "variable", "band", "sheet" and "colormap"
    selected: set[str] = field(default_factory=set)  # the axes in `select` that the input has
    layer: dict[str, str] = field(default_factory=dict)  # its label on each axis that it lacks
    dated: set[str] = field(default_factory=set)  # those of these axes whose labels are dates
    each: tuple[Any, int] | None = None  # the `Stack` that `each` named, and its length
    left_out: dict[str, list[str]] = field(default_factory=dict)  # names, by what they name
    lines_left_out: set[int] = field(default_factory=set)

    def leave_out(self, kind: str, names: Iterable[str]) -> None:
        """Note some columns, variables or sheets that do not enter the histogram."""
        for name in names:
            self.left_out.setdefault(kind, []).append(name)

    def omissions(self, name: str) -> list[str]:
        """The notice that names all that was left out, if anything was."""
        parts = [
            f"the {kind}{'s' * (len(names) > 1)} {', '.join(map(repr, names))}"
            for kind, names in self.left_out.items()
        ]
        if self.lines_left_out:
            parts.append(lines_text(self.lines_left_out))
        return [f"{name}: left out: {'; '.join(parts)}"] if parts else []


def lines_text(numbers: Iterable[int]) -> str:
    """Line numbers with their runs joined, as in "lines 1 to 3, 9"."""
    ordered = sorted(numbers)
    spans = []
    for _, group in groupby(enumerate(ordered), key=lambda entry: entry[1] - entry[0]):
        first, *rest = (number for _, number in group)
        spans.append(f"{first} to {rest[-1]}" if rest else str(first))
    return f"line{'s' * (len(ordered) > 1)} {', '.join(spans)}"
