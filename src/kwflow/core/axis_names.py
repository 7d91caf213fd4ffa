"""What the name of a column or an axis says about it."""

import re
import unicodedata

_AROUND = r"(?:coord|utm|pos|geo|grid)?(?:{})(?:coord(?:inate)?s?|pos)?"
ROLES = {
    "x": re.compile(_AROUND.format("x|lon|long|lng|longitude|easting")),
    "y": re.compile(_AROUND.format("y|lat|latitude|northing")),
}
# Words that qualify a coordinate without changing which one it is.
QUALIFIERS = re.compile(r"coord(inate)?s?|deg(rees?)?|dd|e|n|east|north|m|km|mm|px|pix(els?)?")
# With one of these, a name is about a coordinate, and is not one.
ABOUT = re.compile(r"err(ors?)?|std|sigma|unc(ertainty)?|var|b(ou)?nds|wind|vel(ocity)?|speed|flux")
LENGTHS = ("m", "km", "cm", "mm", "px")
ANGLES = re.compile(r"lon|long|lng|longitude|lat|latitude")


def words(name: str) -> list[str]:
    """The lower-case words of a name such as `gazeX [px]`, without its accents and its unit."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)
    decomposed = unicodedata.normalize("NFKD", spaced)
    plain = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", plain.casefold())


def role(name: str) -> str | None:
    """Whether the name stands for "x", for "y", or for neither."""
    found = {axis for axis, pattern in ROLES.items() if any(map(pattern.fullmatch, words(name)))}
    return found.pop() if len(found) == 1 else None


def coordinate_role(name: str) -> str | None:
    """The role of a name, unless it only says something about x or y, as `x_error` does."""
    return None if any(map(ABOUT.fullmatch, words(name))) else role(name)


def rank(name: str) -> tuple[int, bool]:
    """The order among several names for one coordinate: the plainest first, and degrees last."""
    return len(stem(name)), is_angle(name)


def stem(name: str) -> tuple[str, ...]:
    """What `gaze x [px]` and `gaze y [px]` have in common."""
    patterns = [*ROLES.values(), QUALIFIERS]
    return tuple(word for word in words(name) if not any(p.fullmatch(word) for p in patterns))


def unit(name: str) -> str:
    """The unit that a name gives, such as `m` in `x [m]` or `km` in `x_km`. Else it is empty."""
    if is_angle(name):
        return "degrees"
    bracketed = re.search(r"[(\[]([^\W\d]+)[)\]]", name)
    return (
        bracketed[1] if bracketed else next((word for word in words(name) if word in LENGTHS), "")
    )


def is_angle(name: str) -> bool:
    """Whether it names a longitude or a latitude."""
    return any(map(ANGLES.fullmatch, words(name)))


def are_crossed(first: tuple[str, ...], second: tuple[str, ...]) -> bool | None:
    """Whether two pairs of names have the same axes in opposite orders. None if they do not say."""
    if len(first) != 2 or len(second) != 2:
        return None
    for key in (lambda name: " ".join(words(name)), role):
        (a, b) = map(key, first)
        (c, d) = map(key, second)
        straight = bool((a and a == c) or (b and b == d))
        crossed = bool((a and a == d) or (b and b == c))
        if straight != crossed:
            return crossed
    # A pivot table names only its rows. If those are y in one and x in the other, they cross.
    roles = role(first[0]), role(second[0])
    return True if None not in roles and roles[0] != roles[1] else None


def matching_order(model: tuple[str, ...], names: tuple[str, ...]) -> list[int]:
    """For each axis of the model, which of `names` it is. The unknown ones keep their order."""
    found: dict[int, int] = {}
    for key in (lambda name: " ".join(words(name)), role):
        for k, name in enumerate(model):
            alike = [j for j, other in enumerate(names) if key(name) and key(other) == key(name)]
            if k not in found and len(alike) == 1 and alike[0] not in found.values():
                found[k] = alike[0]
    rest = (j for j in range(len(names)) if j not in found.values())
    return [found[k] if k in found else next(rest) for k in range(len(model))]
