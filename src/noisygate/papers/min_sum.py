"""Min-sum's FER on the BSC, summed by error weight, since plain sampling does not reach 1e-10.

Min-sum does not know p, so the share of the patterns of a weight that it fails on serves every p.
"""

import csv
import math
from pathlib import Path

import numpy as np
from scipy.stats import binom

from noisygate.campaign.patterns import enumerate_patterns, sample_patterns
from noisygate.campaign.stratified import gamma_interval
from noisygate.decoders.soft import decode
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.papers.output import write_table
from noisygate.plots.chart import Dot
from noisygate.textfile import read_text

# Heavier patterns are taken to fail. At p = 0.03 they have a probability of 1e-10.
_HEAVIEST = 24
_ALWAYS_ENUMERATED = 10**6
_COLUMNS = ("scale", "max_iterations", "weight", "frames", "frame_errors")


class FailuresByWeight:
    """The counts of one decoder. `path` keeps them, so that the next figure or run goes on."""

    def __init__(self, decoder: DecoderSpec, path: Path, max_errors: int, max_frames: int) -> None:
        self._n, stored = decoder.code.n, _read(path)
        self._weights = np.arange(min(_HEAVIEST, self._n) + 1)
        keys = [
            (decoder.scale, decoder.max_iterations, weight) for weight in self._weights.tolist()
        ]
        for key in keys:
            stored[key] = _count(decoder, key[-1], *stored.get(key, (0, 0)), max_errors, max_frames)
            rows = [dict(zip(_COLUMNS, (*k, *v), strict=True)) for k, v in stored.items()]
            write_table(path, rows)
        self._frames, self._errors = np.array([stored[key] for key in keys]).T
        self._is_exact = np.array([math.comb(self._n, w) <= _ALWAYS_ENUMERATED for *_, w in keys])

    def at(self, x: float, p: float) -> Dot:
        worth, exact = binom.pmf(self._weights, self._n, p) / self._frames, self._is_exact
        known = worth[exact] @ self._errors[exact] + binom.sf(_HEAVIEST, self._n, p)
        sampled = gamma_interval(worth[~exact], self._errors[~exact])
        fer, low, high = (float(known + part) for part in sampled)
        return Dot(x, fer, low, high, int(self._frames.sum()))


def _count(
    decoder: DecoderSpec, weight: int, frames: int, errors: int, max_errors: int, max_frames: int
) -> tuple[int, int]:
    n = decoder.code.n
    total = math.comb(n, weight)
    is_exact = total <= _ALWAYS_ENUMERATED
    while frames < total if is_exact else frames < max_frames and errors < max_errors:
        size = min(max(frames, 64), 8192)
        if is_exact:
            patterns = enumerate_patterns(n, weight, frames, min(size, total - frames))
        else:
            patterns = sample_patterns(n, weight, size, np.random.default_rng([weight, frames]))
        llrs = np.ones((len(patterns), n))
        np.put_along_axis(llrs, patterns, -1, axis=1)
        frames += len(patterns)
        errors += int(decode(decoder, llrs)[0].any(axis=1).sum())
    return frames, errors


def _read(path: Path) -> dict[tuple[float, int, int], tuple[int, int]]:
    stored = {}
    if path.exists():
        try:
            for row in csv.DictReader(read_text(path).splitlines()):
                limit, weight, frames, errors = (int(row[name]) for name in _COLUMNS[1:])
                stored[float(row["scale"]), limit, weight] = frames, errors
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path} was changed and cannot be resumed. Move it away.") from None
    return stored
