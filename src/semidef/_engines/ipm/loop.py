"""The interior-point loop. It climbs a ladder of methods, only as far as the tolerance needs."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, pairwise

from semidef._core.result import Status
from semidef._engines.ipm.program import Point
from semidef._engines.ipm.protocols import BreakdownError, Rung
from semidef._engines.ipm.referee import Referee

# A step whose error is this many times the allowance is not taken, if another method is at hand.
_WORST_DEFECT = 10.0


def run(ladder: Iterable[Rung], point: Point, referee: Referee) -> Status:
    """Iterate from `point`, which has the first rung's scaling, until the referee ends the run."""
    scaling = None
    for rung, following in pairwise(chain(ladder, [None])):
        assert rung is not None
        if scaling not in (None, rung.scaling) or referee.has_strayed(point):
            if (rescaled := referee.resume(point, rung.scaling)) is None:
                continue
            point = rescaled
        scaling = rung.scaling
        referee.renew_patience()
        with rung.threads(), suppress(BreakdownError):
            system, schedule = rung.system(point), rung.schedule()
            while referee.idle < rung.patience:
                system.factor(point)
                stride = schedule.advance(system, point)
                if following is not None and stride.step.defect > _WORST_DEFECT:
                    break
                point = stride.point
                if status := referee.judge(point, stride, rung.name):
                    return status
                del stride  # its step is as large as a point
    return Status.stalled
