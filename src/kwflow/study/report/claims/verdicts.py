"""The verdicts, and how the outcomes of a rule lead to one."""

from collections.abc import Iterable
from typing import NamedTuple

REPRODUCED = "reproduced"
CONSISTENT = "consistent"
IN_PART = "holds in part"
INCONCLUSIVE = "inconclusive"
DIFFERS = "differs"
NOT_TESTABLE = "not testable here"
NOT_TESTED = "not tested"
MEANINGS = {
    REPRODUCED: "the rule holds on all the instances that the paper used",
    CONSISTENT: "the rule holds on a sample, or with a stand-in for the paper's code",
    IN_PART: "the rule holds for most of the printed figures, and fails for those that are named",
    INCONCLUSIVE: "the interval of a time spans the rule's threshold",
    DIFFERS: "the rule fails",
    NOT_TESTABLE: "the rule fails only with a stand-in, which cannot refute a claim about the "
    "original",
    NOT_TESTED: "this run lacks the solves, or the data, to apply the rule",
}


class Finding(NamedTuple):
    """A verdict, what we measured, and on how many pairs of images."""

    verdict: str
    ours: str
    pairs: int = 0


UNTESTED = Finding(NOT_TESTED, "this run lacks the solves for it")


def verdict_of(
    outcomes: Iterable[bool | None], is_whole: bool = False, is_stand_in: bool = False
) -> str:
    """The verdict of a rule whose parts each hold, fail, or are undecided (None).

    Args:
        outcomes: One for each part.
        is_whole: Whether the run has all the paper's instances.
        is_stand_in: Whether what failed was not the paper's code, or not its instances.
    """
    outcomes = list(outcomes)
    decided = [outcome for outcome in outcomes if outcome is not None]
    if not all(decided):
        return NOT_TESTABLE if is_stand_in else DIFFERS
    if len(decided) < len(outcomes):
        return INCONCLUSIVE
    return REPRODUCED if is_whole else CONSISTENT


def verdict_of_figures(agreeing: int, printed: int, rest_holds: bool, is_whole: bool) -> str:
    """The verdict of a rule that compares printed figures one by one, and has a further part."""
    if rest_holds and printed / 2 < agreeing < printed:
        return IN_PART
    return verdict_of([rest_holds, agreeing == printed], is_whole)
