"""What the code's symmetry saves in a search of all patterns."""

import math
from collections.abc import Iterator

from meter import Meter

import noisygate


def measure(bench: Meter) -> Iterator[list[str]]:
    code = noisygate.load_code("tanner-155")
    # Two variables change places, which hides the symmetry and changes nothing else.
    swap = {0: 40, 40: 0}
    hidden = noisygate.Code(code.n, ([swap.get(v, v) for v in row] for row in code.rows))

    def seconds(code: noisygate.Code) -> float:
        decoder = noisygate.DecoderSpec(code)
        return bench.seconds(lambda: noisygate.failing_patterns(decoder, weight=4, workers=1))

    quick = seconds(code)
    yield [
        "`patterns tanner-155 --weight 4`",
        f"{bench.rate(math.comb(code.n, 4) / quick)} patterns/s, "
        f"{bench.ratio(seconds(hidden) / quick)} the speed without symmetry",
    ]
