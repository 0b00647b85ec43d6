"""The stopping rule."""

from dataclasses import dataclass

from noisygate import values
from noisygate.campaign.point import Point
from noisygate.engines.counts import Counts

DEFAULT_ERRORS = 100
# About the same wait on each engine, for codes of up to 1,000 edges.
_DEFAULT_FRAMES = {"fast": 10**8, "netlist": 10**7, "soft": 10**6, "golden": 10**5, "rtl": 10**4}


@dataclass(frozen=True)
class Limits:
    max_errors: int | None
    max_frames: int

    @classmethod
    def of(cls, point: Point, max_errors: int | None, max_frames: int | None) -> "Limits":
        """With the defaults filled in. `max_frames` alone means exactly that many frames."""
        if max_errors is not None:
            max_errors = values.whole(max_errors, "--max-errors", 1)
        if max_frames is not None:
            return cls(max_errors, values.whole(max_frames, "--max-frames", 1))
        frames = _DEFAULT_FRAMES["soft" if point.decoder.is_soft else point.engine]
        tenfold_larger = max(0, len(str(point.decoder.code.edges - 1)) - 3)
        return cls(
            max_errors or DEFAULT_ERRORS,
            max(frames // 10**tenfold_larger // (point.cycles or 1), 100),
        )

    def share_reached(self, counts: Counts) -> float:
        """How far along a point is, from 0 to 1."""
        by_errors = counts.frame_errors / self.max_errors if self.max_errors else 0
        return min(1.0, max(counts.frames / self.max_frames, by_errors))

    def has_enough_errors(self, counts: Counts) -> bool:
        return self.max_errors is not None and counts.frame_errors >= self.max_errors
