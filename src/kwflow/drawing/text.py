"""Users' names in a figure."""

from collections.abc import Sequence
from typing import Any

# A file may have a dollar sign in its name.
PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False}
LONGEST = 32  # characters that fit a title
SHARED_ENDING = 16  # characters that are kept, at most, of one that long names have in common


def shortened(names: Sequence[str]) -> list[str]:
    """Names that fit a title. Of long paths, the last part in which they differ is kept."""
    from_the_end = enumerate(zip(*map(reversed, names), strict=False))
    shared = next((k for k, letters in from_the_end if len(set(letters)) > 1), 0)
    return [_short(name, shared - SHARED_ENDING) for name in names]


def _short(name: str, spare: int) -> str:
    """That many characters at its end may go first."""
    if len(name) > LONGEST and spare > 3:
        name = f"{name[:-spare]}..."
    return name if len(name) <= LONGEST else f"...{name[3 - LONGEST :]}"
