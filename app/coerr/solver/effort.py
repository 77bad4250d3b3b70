"""The limit on a search."""

from time import monotonic

_WORK_PER_SECOND = 0.25  # about half of what one core does, so that a slower or busier one can still use it all


class Effort:
    """Work is counted in CP-SAT's deterministic seconds, so that a rerun stops at the same rental on any load.

    The wall clock is the backstop.
    """

    def __init__(self, seconds: float) -> None:
        self.deadline = monotonic() + seconds
        self.work = seconds * _WORK_PER_SECOND
        self._whole: Effort | None = None

    @property
    def is_spent(self) -> bool:
        return self.work <= 0 or monotonic() >= self.deadline

    def spend(self, work: float) -> None:
        self.work -= work
        if self._whole:
            self._whole.spend(work)

    def part(self, work: float) -> "Effort":
        """At most so much of the work, for one step."""
        part = Effort(0)
        part.deadline, part.work, part._whole = self.deadline, min(work, self.work), self
        return part
