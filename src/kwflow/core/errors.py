"""What kwflow raises."""


class InputError(ValueError):
    """The input is unusable. The message names the place, the cause and the way out.

    Example:
        >>> import kwflow
        >>> try:
        ...     kwflow.distance([1, -1], [0, 1])
        ... except kwflow.InputError as error:
        ...     print(error)
        a: bin 2 is negative (-1); clip or shift the masses, as with .clip(min=0)
    """


class SolverError(RuntimeError):
    """A solver ended without an answer, or with one that fails its check. No distance is given.

    Example:
        >>> import kwflow
        >>> try:
        ...     value = kwflow.distance([1, 0], [0, 1], solver="highs_dual")
        ... except kwflow.SolverError:
        ...     value = kwflow.distance([1, 0], [0, 1])
        >>> value
        1.0
    """


class ProofError(RuntimeError):
    """A solution does not prove its distance. The message says which check failed.

    Example:
        >>> import kwflow
        >>> solution = kwflow.solve([1, 0], [0, 1])
        >>> solution.distance = 0.5
        >>> try:
        ...     solution.verify()
        ... except kwflow.ProofError as error:
        ...     print(error)
        the distance is not the cost of the flow
    """


class TimeLimitError(TimeoutError):
    """Time ran out before the solve had finished.

    Args:
        lower_bound, upper_bound: The distance is proved to lie between them. Both are attributes.

    Example:
        >>> import kwflow
        >>> try:
        ...     kwflow.distance([[1, 0], [0, 0]], [[0, 0], [0, 1]], time_limit=1e-9)
        ... except kwflow.TimeLimitError as stop:
        ...     print(stop.lower_bound <= 2**0.5 <= stop.upper_bound)
        True
    """

    def __init__(self, lower_bound: float, upper_bound: float) -> None:
        super().__init__()
        self.lower_bound = lower_bound
        self.upper_bound = upper_bound

    def __str__(self) -> str:
        return (
            "the time limit ran out; the distance is proved to lie between "
            f"{self.lower_bound:.9g} and {self.upper_bound:.9g}"
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.lower_bound!r}, {self.upper_bound!r})"

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return type(self), (self.lower_bound, self.upper_bound)
