"""Users' names in a figure."""

from typing import Any

# A file may have a dollar sign in its name.
PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False}


def short(name: str) -> str:
    return name if len(name) <= 32 else f"...{name[-29:]}"
