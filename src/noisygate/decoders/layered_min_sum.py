"""Layered offset min-sum. Its circuit is the one that `LayeredDecoder` has by default."""

from collections.abc import Iterator

import numpy as np

from noisygate.arrays import Bits
from noisygate.decoders import min_sum
from noisygate.decoders.base import Step
from noisygate.decoders.degrees import layers
from noisygate.decoders.layered import LayeredDecoder


class LayeredMinSum(LayeredDecoder):
    name = "layered-min-sum"

    def reference(self, received: Bits, step: Step) -> Iterator[Bits]:
        code, limit = self.code, self.limit
        totals, messages = step.llrs.copy(), np.zeros(code.edges, np.int64)
        while True:
            for _, _, edges in layers(code):
                variables = code.edge_variable[edges]
                rests = np.clip(totals[variables] - messages[edges], -limit, limit)
                sizes = np.minimum(abs(rests), self.greatest)
                sizes = min_sum.reply_magnitudes(sizes, self.greatest, self.scale, self.offset)
                bits = rests < 0
                bits = step.xor(np.bitwise_xor.reduce(bits, axis=1, keepdims=True) ^ bits, edges)
                totals[variables] = np.clip(rests + np.where(bits, -sizes, sizes), -limit, limit)
                bits, sizes = step.message(bits, sizes, edges)
                messages[edges] = np.where(bits, -sizes, sizes)
            yield totals < 0
