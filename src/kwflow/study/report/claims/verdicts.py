"""The four verdicts."""

from typing import NamedTuple

REPRODUCED = "reproduced"
CONSISTENT = "consistent"
DIFFERS = "differs"
NOT_TESTED = "not tested"
MEANINGS = {
    REPRODUCED: "the rule holds on all the instances that the paper used",
    CONSISTENT: "the rule holds on a sample, or with a substitute for the paper's code",
    DIFFERS: "the rule fails",
    NOT_TESTED: "this run lacks the solves, or the data, to apply the rule",
}


class Finding(NamedTuple):
    verdict: str
    ours: str


UNTESTED = Finding(NOT_TESTED, "this run lacks the solves for it")


def finding(holds: object, whole: object, ours: str) -> Finding:
    return Finding(DIFFERS if not holds else REPRODUCED if whole else CONSISTENT, ours)
