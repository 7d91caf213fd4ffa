"""Users' names in a figure."""

from typing import Any

# A file may have a dollar sign in its name.
PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False}


def short(name: str) -> str:
    """A name that fits a title. Of a long path, the end is kept."""
    return name if len(name) <= 32 else f"...{name[-29:]}"
