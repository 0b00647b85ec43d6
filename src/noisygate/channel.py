"""What is sent, and what the channel does to it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from noisygate import values
from noisygate.arrays import Bits
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError

CODEWORDS = ("random", "zero", "alternating")
CHANNELS = ("bsc", "awgn")
_WIDEST_SNR_DB = 60


@dataclass(frozen=True, init=False)
class ChannelSpec:
    """The frames that a decoder is fed. The arguments are the command line's options."""

    p: float
    error_pattern: tuple[int, ...]
    codewords: str
    channel: str
    snr_db: float | None

    def __init__(
        self,
        p: float | None = None,
        error_pattern: str | Iterable[int] = (),
        codewords: str = "random",
        channel: str = "bsc",
        snr_db: float | None = None,
    ) -> None:
        pattern = parse_positions(error_pattern, "--error-pattern")
        if values.choice(channel, "--channel", CHANNELS) == "awgn":
            if p or pattern:
                raise InputError("--p and --error-pattern belong to --channel bsc. Use --snr-db.")
            if type(snr_db) is bool or not isinstance(snr_db, int | float):
                raise InputError(
                    "--channel awgn needs a noise level. Add --snr-db, as in --snr-db 3."
                )
            if not abs(snr_db) <= _WIDEST_SNR_DB:
                raise InputError(
                    f"--snr-db {snr_db} is out of range. Give ±{_WIDEST_SNR_DB} at most."
                )
        elif snr_db is not None:
            raise InputError("--snr-db has no effect on the BSC. Add --channel awgn.")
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
            snr_db=None if snr_db is None else snr_db + 0.0,
        )

    def check(self, decoder: DecoderSpec) -> None:
        """Refuse a channel that this decoder cannot be fed from."""
        code = decoder.code
        if self.error_pattern and self.error_pattern[-1] >= code.n:
            raise InputError(
                f"--error-pattern {self.error_pattern[-1]} is out of range: "
                f"{code.name} has positions 0 to {code.n - 1}."
            )
        if self.channel == "awgn" and not decoder.is_soft:
            raise InputError(
                f"{decoder.kind} takes hard bits, so --channel awgn does not apply. "
                "Use --p, or --decoder p1, p2 or min-sum."
            )

    def pattern_bits(self, n: int) -> Bits:
        bits = np.zeros(n, bool)
        bits[list(self.error_pattern)] = True
        return bits

    def settings(self) -> dict[str, object]:
        if self.channel == "awgn":
            return {"channel": self.channel, "snr_db": self.snr_db, "codewords": self.codewords}
        return {"p": self.p, "error_pattern": list(self.error_pattern), "codewords": self.codewords}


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
