"""What is sent, and what the channel does to it."""

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from noisygate import values
from noisygate.arrays import Bits, Floats
from noisygate.codes.code import Code
from noisygate.errors import InputError
from noisygate.llrs import SIGNS, Quantiser, Received
from noisygate.options import OPTIONS

CODEWORDS = tuple(OPTIONS["codewords"].choices)
_WIDEST_SNR_DB = 60


@dataclass(frozen=True, init=False)
class ChannelSpec:
    """The frames that a decoder is fed. The arguments are the command line's options.

    On AWGN, `p` is the probability that a hard decision is wrong. Eb/N0 gives neither that nor
    `snr_db` before `for_code` has brought in the code's rate.
    """

    p: float
    error_pattern: tuple[int, ...]
    codewords: str
    channel: str
    snr_db: float | None
    ebn0_db: float | None

    def __init__(
        self,
        p: float | None = None,
        error_pattern: str | Iterable[int] = (),
        codewords: str = "random",
        channel: str = "bsc",
        snr_db: float | None = None,
        ebn0_db: float | None = None,
    ) -> None:
        pattern = parse_positions(error_pattern, "--error-pattern")
        snr_db, ebn0_db = _decibels(snr_db, "--snr-db"), _decibels(ebn0_db, "--ebn0-db")
        if OPTIONS["channel"].checked(channel) == "awgn":
            implied = 0.0 if snr_db is None else _hard_decision_error(snr_db)
            if pattern or (p is not None and values.probability(p, "--p") not in (0, implied)):
                raise InputError("--p and --error-pattern belong to --channel bsc. Use --snr-db.")
            if snr_db is None and ebn0_db is None:
                raise InputError(
                    "--channel awgn needs a noise level. Add --snr-db or --ebn0-db, as in "
                    "--snr-db 3."
                )
            p = implied
        elif snr_db is not None or ebn0_db is not None:
            option = "--ebn0-db" if snr_db is None else "--snr-db"
            raise InputError(f"{option} has no effect on the BSC. Add --channel awgn.")
        elif p is None and not pattern:
            raise InputError(
                "the channel needs errors. Add --p, as in --p 0.01, or --error-pattern."
            )
        values.settle(
            self,
            p=values.probability(0 if p is None else p, "--p"),
            error_pattern=pattern,
            codewords=OPTIONS["codewords"].checked(codewords),
            channel=channel,
            snr_db=snr_db,
            ebn0_db=ebn0_db,
        )

    def for_code(self, code: Code) -> "ChannelSpec":
        """Checked, and with Es/N0 worked out from Eb/N0 and the rate: k over the bits sent."""
        self.check(code)
        if self.ebn0_db is None:
            return self
        if not code.k:
            raise InputError(f"--ebn0-db: {code.name} carries no data bit. Use --snr-db.")
        snr_db = round(self.ebn0_db + 10 * math.log10(code.k / len(code.sent)), 10)
        if self.snr_db not in (None, snr_db):
            raise InputError("--snr-db and --ebn0-db both set the noise. Give one of them.")
        return replace(self, snr_db=snr_db)

    def with_p(self, p: float) -> "ChannelSpec":
        """The same words over a BSC."""
        return ChannelSpec(p, self.error_pattern, self.codewords)

    def check(self, code: Code) -> None:
        """Refuse a channel that does not fit the code."""
        if self.error_pattern and self.error_pattern[-1] >= code.n:
            raise InputError(
                f"--error-pattern {self.error_pattern[-1]} is out of range: "
                f"{code.name} has positions 0 to {code.n - 1}."
            )

    def pattern_bits(self, n: int) -> Bits:
        bits = np.zeros(n, bool)
        bits[list(self.error_pattern)] = True
        return bits

    def settings(self) -> dict[str, object]:
        if self.channel == "awgn":
            level = {"snr_db": self.snr_db} if self.ebn0_db is None else {"ebn0_db": self.ebn0_db}
            return {"channel": self.channel, **level, "codewords": self.codewords}
        return {"p": self.p, "error_pattern": list(self.error_pattern), "codewords": self.codewords}


class Scrub(NamedTuple):
    """How a stored word is kept. With 0 cycles a frame is sent, and not stored.

    Attributes:
        cycles: How often the word decays, is decoded and is written back.
        rewrites_data: Whether the codeword of the decoded data bits is written, and not the
            decoder's output.
        correctable: If given, a word that is more bits than this away from that codeword is left
            as it is.
    """

    cycles: int = 0
    rewrites_data: bool = False
    correctable: int | None = None

    @property
    def needs_encoder(self) -> bool:
        return self.cycles > 0 and (self.rewrites_data or self.correctable is not None)


NOT_STORED = Scrub()


class Frames(NamedTuple):
    """The codewords that were sent, and what was received of them. Each has a row a frame."""

    sent: Bits
    received: Received


@dataclass(frozen=True)
class Channel:
    """Sends a code's words, and gives each as a decoder's input takes it.

    This is the definition. The lanes have a compiled sender of the same frames, in
    `engines/lanes/frames.py`.
    """

    spec: ChannelSpec
    code: Code
    quantiser: Quantiser = SIGNS

    def __post_init__(self) -> None:
        object.__setattr__(self, "spec", self.spec.for_code(self.code))
        quantiser = self.quantiser
        quantiser.require_fit(self.code)
        if self.is_quantised and not self.is_soft and quantiser.channel_value > quantiser.most:
            raise InputError(
                f"--channel-value {quantiser.channel_value} does not fit LLRs of {quantiser.bits} "
                f"bits. Give --channel-value {quantiser.most} or less."
            )

    @property
    def is_quantised(self) -> bool:
        return self.quantiser.bits not in (1, None)

    @property
    def is_soft(self) -> bool:
        """Whether what is received says more than which bits are wrong."""
        return self.spec.channel == "awgn" and not self.quantiser.takes_signs

    @property
    def mean_llr(self) -> float:
        """That of a sent 0 on AWGN. An LLR is normal, with twice this as its variance."""
        assert self.spec.snr_db is not None
        return float(4 * 10 ** (self.spec.snr_db / 10))

    def with_p(self, p: float) -> "Channel":
        """The same kind of channel, with this share of its received bits wrong."""
        if p == self.spec.p:
            return self
        if not self.is_soft:
            return replace(self, spec=self.spec.with_p(p))
        amplitude = -NormalDist().inv_cdf(min(max(p, 1e-300), 0.499))
        snr_db = round(10 * math.log10(amplitude**2 / 2), 6)
        return replace(self, spec=ChannelSpec(None, (), self.spec.codewords, "awgn", snr_db))

    def frames(self, rng: np.random.Generator, count: int, first: int = 0) -> Frames:
        """So many frames. `first` is the number of the first, which alternating words go by."""
        sent = codewords(self.code, self.spec.codewords, rng, count, first)
        if not self.is_soft:
            return Frames(sent, self.with_errors(sent, rng.random(sent.shape) < self.spec.p))
        llrs = rng.standard_normal(sent.shape)
        llrs *= math.sqrt(2 * self.mean_llr)
        llrs += self.mean_llr
        np.negative(llrs, out=llrs, where=sent)
        llrs[:, self.code.punctured] = 0
        return Frames(sent, self.quantiser.quantised(llrs) if self.is_quantised else llrs)

    def one_by_one(self, rng: np.random.Generator) -> Iterator[tuple[Bits, Received]]:
        """Frame after frame, each drawn only when it is asked for."""
        for number in itertools.count():
            (sent,), (received,) = self.frames(rng, 1, number)
            yield sent, received

    def noisy_frames(self, rng: np.random.Generator, count: int) -> Frames:
        """So many frames, less any that arrive intact. At a low p on the BSC that is most."""
        n, spec = self.code.n, self.spec
        if self.is_soft:
            return self.frames(rng, count)
        flips = rng.choice(count * n, rng.binomial(count * n, spec.p), False, shuffle=False)
        frame, position = np.divmod(flips, n)
        is_altered = spec.error_pattern or len(self.code.punctured)
        is_noisy = np.full(count, bool(is_altered) or self.quantiser.channel_value < 0)
        is_noisy[frame] = True
        errors = np.zeros((is_noisy.sum(), n), bool)
        errors[is_noisy.cumsum()[frame] - 1, position] = True
        sent = codewords(self.code, spec.codewords, rng, len(errors))
        return Frames(sent, self.with_errors(sent, errors))

    def with_errors(self, sent: Bits, errors: Bits) -> Received:
        """What is received over the BSC if these bits flip, on top of the error pattern."""
        received = self.quantiser.of_word(sent ^ errors ^ self.spec.pattern_bits(self.code.n))
        received[..., self.code.punctured] = 0
        return received

    def llr_probabilities(self) -> Floats:
        """Those of the quantised LLRs of a sent 0 on AWGN, from the most negative up.

        They are rounded, so that no library's last bit sways a count.
        """
        most, mean = self.quantiser.most, self.mean_llr
        borders = (np.arange(-most, most) + 0.5) * self.quantiser.step
        scaled = [-math.inf, *((borders - mean) / math.sqrt(4 * mean)).tolist(), math.inf]
        probabilities = []
        for low, high in itertools.pairwise(scaled):
            # Each tail comes from its own side, where erfc keeps its digits.
            if high <= 0:
                low, high = -high, -low
            probabilities.append(float(f"{(math.erfc(low) - math.erfc(high)) / 2:.10g}"))
        return np.array(probabilities)


def codewords(
    code: Code, choice: str, rng: np.random.Generator, count: int, first: int = 0
) -> Bits:
    """The words that `--codewords` sends in so many frames, from frame number `first` on."""
    if choice == "random":
        return code.encoder.encode(rng.random((count, code.k)) < 0.5)
    words = np.zeros((count, code.n), bool)
    if choice == "alternating":
        words[first % 2 :: 2] = code.heavy_codeword
    return words


def _decibels(value: object, option: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(
            f"{option} must be a number, not a {type(value).__name__}. Give one in dB."
        )
    if not abs(float(value)) <= _WIDEST_SNR_DB:
        raise InputError(f"{option} {value} is out of range. Give ±{_WIDEST_SNR_DB} at most.")
    return float(value) + 0.0


def _hard_decision_error(snr_db: float) -> float:
    """Q(√(2 Es/N0)) for BPSK, rounded so that no library's last bit sways a count."""
    return float(f"{math.erfc(10 ** (snr_db / 20)) / 2:.10g}")


def parse_positions(positions: str | Iterable[int], option: str) -> tuple[int, ...]:
    """Distinct variable indices, ascending, from a list or from text such as `0,2,12`."""
    items: Iterable[object] = positions if isinstance(positions, Iterable) else [positions]
    if isinstance(positions, str):
        fields = re.findall(r"[^\s,;()\[\]]+", positions)
        items = [int(field) if re.fullmatch(r"-?[0-9]{1,18}", field) else field for field in fields]
    indices = sorted(values.whole(item, option, 0, 2**31) for item in items)
    if len(set(indices)) < len(indices):
        raise InputError(f"{option} names a position twice. List each once.")
    return tuple(indices)
