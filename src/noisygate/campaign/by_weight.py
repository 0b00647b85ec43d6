"""Frames that all have the same number of channel errors: a sample of them, or every one."""

import dataclasses
import functools

from noisygate.campaign.enumeration import Enumeration
from noisygate.engines.counts import Counts
from noisygate.engines.point import Point
from noisygate.subjects import DeclaredDecoder, SoftwareDecoder


def frames_point(point: Point) -> Point:
    """The point at p = 0 if a frame of a given weight fares the same at every p, else itself."""
    subject = point.subject
    # Beyond one half, a software decoder takes the received bits to be mostly wrong.
    reads_p = isinstance(subject, SoftwareDecoder) and (
        subject.decoder.algorithm.reads_p or point.channel.p >= 0.5
    )
    if point.ties_frames or reads_p:
        return point
    return dataclasses.replace(point, channel=point.channel.with_p(0))


@functools.lru_cache(maxsize=1024)
def enumeration_of(point: Point, weight: int) -> Enumeration | None:
    """Every pattern of the weight, if one try of each can tell all."""
    subject = point.subject
    is_clean = weight == 0 and not point.channel.error_pattern and subject.passes_codewords
    if point.is_deterministic or is_clean:
        return Enumeration(point, weight)
    assert isinstance(subject, DeclaredDecoder)
    calm = subject.decoder.coin_after
    # A plug-in might read its iteration limit.
    if 0 < calm < subject.decoder.max_iterations and subject.decoder.is_built_in:
        decoder = dataclasses.replace(subject.decoder, max_iterations=calm)
        before_coins = dataclasses.replace(point, subject=type(subject)(decoder))
        if before_coins.is_deterministic:
            return Enumeration(before_coins, weight)
    return None


def tells_all(point: Point, enumerated: Counts) -> bool:
    """False if the enumeration stopped a frame where the coins would have begun to act."""
    assert isinstance(point.subject, DeclaredDecoder)
    decoder = point.subject.decoder
    is_cut = not decoder.is_deterministic and decoder.coin_after > 0
    return not (is_cut and enumerated.iterations[decoder.coin_after])
