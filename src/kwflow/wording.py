"""Numbers as people read them."""

from collections.abc import Iterable


def duration(seconds: float) -> str:
    """A rough time in seconds, minutes or hours."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 cell" or "2 cells"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, quoted."""
    quoted = [repr(str(name)) for name in names]
    return ", ".join(quoted[:most] + ["..."] * (len(quoted) > most))
