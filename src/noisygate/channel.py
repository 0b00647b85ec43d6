"""What is sent, and what the channel does to it."""

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from noisygate import values
from noisygate.arrays import Bits
from noisygate.codes.code import Code
from noisygate.errors import InputError

CODEWORDS = ("random", "zero", "alternating")
CHANNELS = ("bsc", "awgn")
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
        if values.choice(channel, "--channel", CHANNELS) == "awgn":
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
            codewords=values.choice(codewords, "--codewords", CODEWORDS),
            channel=channel,
            snr_db=snr_db,
            ebn0_db=ebn0_db,
        )

    def for_code(self, code: Code) -> "ChannelSpec":
        """Checked, and with Es/N0 worked out from Eb/N0 and the rate k / n."""
        self.check(code)
        if self.ebn0_db is None:
            return self
        if not code.k:
            raise InputError(f"--ebn0-db: {code.name} carries no data bit. Use --snr-db.")
        snr_db = round(self.ebn0_db + 10 * math.log10(code.k / code.n), 10)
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
