"""When an engine gives way to a rival. Work is counted in the units of `costs`, never timed."""

import math
from bisect import bisect_right

# The share of the rival's cost that is spent before the rate of progress is believed.
_TRIAL_SHARE = 0.1


class Budget:
    """The work that an engine has `spent`, against the estimated cost of a `rival`."""

    def __init__(self, rival: float) -> None:
        self.rival, self.spent = rival, 0.0
        self._marks, self._errors = [0.0], [1.0]

    def is_behind(self, error: float, tol: float) -> bool:
        """Whether, at the rate of the second half of its work, the run would end after the rival.

        Call it with the error of each step.
        """
        spent, least = self.spent, max(min(self._errors[-1], error), tol / 2)
        self._marks.append(spent)
        self._errors.append(least)
        if spent < _TRIAL_SHARE * self.rival:
            return False
        half = bisect_right(self._marks, spent / 2) - 1
        rate = math.log(self._errors[half] / least) / (spent - self._marks[half] or math.inf)
        return spent > self.rival or math.log(least / tol) > rate * (self.rival - spent)
