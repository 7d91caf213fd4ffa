"""The verdicts, and how the outcomes of a rule lead to one."""

from collections.abc import Iterable
from typing import NamedTuple

REPRODUCED = "reproduced"
CONSISTENT = "consistent"
IN_PART = "holds in part"
INCONCLUSIVE = "inconclusive"
DIFFERS = "differs"
AGREES = "agrees"
DISAGREES = "disagrees"
OBSERVATION = "observation"
NOT_TESTED = "not tested"
MEANINGS = {
    REPRODUCED: "the rule holds on all the instances that the paper used",
    CONSISTENT: "the rule holds on a sample of them",
    IN_PART: "the rule holds for most of the printed figures, and fails for those that are named",
    INCONCLUSIVE: "the interval of a time spans the rule's threshold",
    DIFFERS: "the rule fails",
    AGREES: "the rule holds for a stand-in, which decides nothing about the authors' code",
    DISAGREES: "the rule fails for a stand-in, which decides nothing about the authors' code",
    OBSERVATION: "the paper makes no such claim, so there is nothing to judge",
    NOT_TESTED: "this run lacks the solves, or the data, to apply the rule",
}
Evidence = tuple[dict[str, str], ...]  # a small table: each row has its cells by heading


def spelt_out(verdict: str) -> str:
    """A verdict as people read it."""
    return f"stand-in {verdict}" if verdict in (AGREES, DISAGREES) else verdict


class Finding(NamedTuple):
    """A verdict, what we found in a sentence or two, on how many pairs, and the figures."""

    verdict: str
    ours: str
    pairs: int = 0
    evidence: Evidence = ()


UNTESTED = Finding(NOT_TESTED, "This run lacks the solves for it.")


def verdict_of(
    outcomes: Iterable[bool | None], is_whole: bool = False, is_stand_in: bool = False
) -> str:
    """The verdict of a rule whose parts each hold, fail, or are undecided (None).

    Args:
        outcomes: One for each part.
        is_whole: Whether the run has all the paper's instances.
        is_stand_in: Whether the outcome rests on other code than the paper's, or on other sizes.
    """
    outcomes = list(outcomes)
    decided = [outcome for outcome in outcomes if outcome is not None]
    if not all(decided):
        return DISAGREES if is_stand_in else DIFFERS
    if len(decided) < len(outcomes):
        return INCONCLUSIVE
    if is_stand_in:
        return AGREES
    return REPRODUCED if is_whole else CONSISTENT


def verdict_of_figures(agreeing: int, printed: int, rest_holds: bool, is_whole: bool) -> str:
    """The verdict of a rule that compares printed figures one by one, and has a further part."""
    if rest_holds and printed / 2 < agreeing < printed:
        return IN_PART
    return verdict_of([rest_holds, agreeing == printed], is_whole)
