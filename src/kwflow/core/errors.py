"""What kwflow raises."""


class InputError(ValueError):
    """The input is unusable. The message names the place, the cause and the way out."""


class SolverError(RuntimeError):
    """A solver ended without an answer."""


class ProofError(RuntimeError):
    """A solution does not prove its distance."""


class TimeLimitError(TimeoutError):
    """Time ran out. The true distance lies between `lower_bound` and `upper_bound`."""

    def __init__(self, lower_bound: float, upper_bound: float) -> None:
        super().__init__()
        self.lower_bound, self.upper_bound = lower_bound, upper_bound

    def __str__(self) -> str:
        return (
            "the time limit ran out; the distance is proved to lie between "
            f"{self.lower_bound:.9g} and {self.upper_bound:.9g}"
        )

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return type(self), (self.lower_bound, self.upper_bound)
