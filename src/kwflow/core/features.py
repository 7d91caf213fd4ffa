"""What a problem can ask for, and what does not go together.

A problem is described by a set of features. Each solver, and each route through the engine, lists
those that it supports, so a new feature reaches only those that declare it. `CONFLICTS` lists what
nothing supports. The refusals, the choice of route and the tables in the reference follow from
these declarations.
"""

from collections.abc import Callable, Set
from typing import NamedTuple

from kwflow.core.errors import InputError

# The name of a ground distance or of a keyword, or one of these:
#   two_axes     the grid has more than one row and more than one column
#   long_moves   no small stencil is exact
#   p=2          the cost is the square of the length
#   volume       the grid has three axes
#   points       an input is a list of points
Feature = str


def features_of(*present: Feature, **if_given: object) -> frozenset[Feature]:
    """These features, and each named one whose value is true."""
    return frozenset((*present, *(name for name, value in if_given.items() if value)))


class Conflict(NamedTuple):
    """Features that are refused together, `unless` one more is there too.

    In the message, a feature in braces is spelt as a keyword or as a flag.
    """

    features: Set[Feature]
    message: str
    unless: Feature | None = None

    def applies(self, features: Set[Feature]) -> bool:
        return self.features <= features and self.unless not in features


def _only_on_the_sphere(keyword: Feature) -> Conflict:
    return Conflict({keyword}, f"{{{keyword}}} needs {{sphere}}", unless="sphere")


def _not_on_the_sphere(keyword: Feature, reason: str) -> Conflict:
    return Conflict(
        {"sphere", keyword}, f"{{sphere}} does not combine with {{{keyword}}}: {reason}"
    )


def _not_with_points(keyword: Feature, reason: str) -> Conflict:
    return Conflict({"points", keyword}, f"{{points}} holds points, which {reason}")


def _not_squared(keyword: Feature, reason: str) -> Conflict:
    return Conflict({"p=2", keyword}, f"{{p=2}} does not combine with {{{keyword}}}: {reason}")


CONFLICTS = (
    *(
        Conflict({"p=2", ground}, f"{{p=2}} needs the ground l2, and not {ground}")
        for ground in ("l1", "linf", "sphere")
    ),
    _not_squared("L", "short moves cannot stand for long ones; {tolerance} saves time"),
    _not_squared("mask", "mass moves only in straight lines"),
    _not_squared("periodic", "its grids do not wrap round"),
    Conflict({"p=2", "volume"}, "{p=2} takes one or two axes, and no volume"),
    Conflict({"sphere", "volume"}, "{sphere} takes two axes, and no volume"),
    *map(_only_on_the_sphere, ("latitude", "longitude", "radius", "density")),
    _not_on_the_sphere("periodic", "longitudes that go all the way round wrap by themselves"),
    _not_on_the_sphere("spacing", "the coordinates and {radius} give all lengths"),
    _not_on_the_sphere(
        "resize", "the new bins would have no coordinates, so coarsen the data first"
    ),
    _not_on_the_sphere("ignore_coordinates", "great circles are measured between the coordinates"),
    Conflict({"latitude"}, "give both latitude and longitude, or neither", unless="longitude"),
    Conflict({"longitude"}, "give both latitude and longitude, or neither", unless="latitude"),
    *(
        _not_with_points(keyword, f"have their own spacing; use {{cell_size}}, not {{{keyword}}}")
        for keyword in ("spacing", "resize", "ignore_coordinates")
    ),
    _not_with_points(
        "periodic",
        "do not say how long a {periodic} axis is; count them in a matrix that spans one whole "
        "period",
    ),
    _not_with_points("density", "have no area; leave {density} out"),
    _not_with_points("latitude", "have their own coordinates; leave latitude and longitude out"),
    Conflict(
        {"sphere", "L"},
        "on the sphere, L needs a mask: short steps have no error bound near the poles, so give "
        "tolerance to trade accuracy for time",
        unless="mask",
    ),
    Conflict(
        {"L", "tolerance"},
        "give either L or tolerance: with a tolerance, kwflow chooses the moves itself",
    ),
    Conflict(
        {"mask", "tolerance", "long_moves"},
        "a tolerance cannot be proved around a mask; leave it out, and give L, the most bins that "
        "one move may span",
    ),
)


def combine(features: Set[Feature]) -> bool:
    """Whether there is no conflict among these features."""
    return not any(conflict.applies(features) for conflict in CONFLICTS)


def refuse_conflicts(features: Set[Feature], spell: Callable[[Feature], str] = str) -> None:
    """Raise InputError for the first conflict among these features."""
    for conflict in CONFLICTS:
        if conflict.applies(features):
            raise InputError(conflict.message.format_map(_Spellings(spell)))


class _Spellings:
    """Looks like a dictionary to `str.format_map`."""

    def __init__(self, spell: Callable[[Feature], str]) -> None:
        self.spell = spell

    def __getitem__(self, feature: Feature) -> str:
        return self.spell(feature)
