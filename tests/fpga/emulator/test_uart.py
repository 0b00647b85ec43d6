import pytest
from amaranth.sim import Simulator

from noisygate.fpga.emulator.uart import UartReceiver, UartTransmitter

# 12 MHz at 115,200 baud.
DIVISOR = 104


def levels(*data):
    return [bit for byte in data for bit in (0, *(byte >> place & 1 for place in range(8)), 1)]


def simulate(unit, bench):
    simulator = Simulator(unit)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def received(line):
    receiver, heard = UartReceiver(DIVISOR), []

    async def play(ctx):
        for level in [1] * 5 + line + [1] * DIVISOR:
            ctx.set(receiver.rx, level)
            await ctx.tick()
            if ctx.get(receiver.bytes.valid):
                heard.append(ctx.get(receiver.bytes.payload))

    simulate(receiver, play)
    return heard


def stretched(bits, clocks):
    return [bit for bit in bits for _ in range(clocks)]


@pytest.mark.parametrize("clocks", [DIVISOR - 4, DIVISOR + 4])
def test_bytes_back_to_back_arrive_with_the_rate_four_percent_off(clocks):
    assert received(stretched(levels(0x00, 0xA6, 0xFF), clocks)) == [0x00, 0xA6, 0xFF]


def test_a_glitch_and_a_break_are_not_bytes():
    noise = [0] * 20 + [1] * DIVISOR + [0] * 25 * DIVISOR + [1] * DIVISOR
    assert received(noise + stretched(levels(0x5A), DIVISOR)) == [0x5A]


def test_each_bit_is_sent_for_exactly_its_time():
    transmitter, line = UartTransmitter(DIVISOR), []

    async def send(ctx):
        ctx.set(transmitter.bytes.payload, 0xA6)
        ctx.set(transmitter.bytes.valid, 1)
        for _ in range(10 * DIVISOR):
            await ctx.tick()
            line.append(ctx.get(transmitter.tx))

    simulate(transmitter, send)
    assert line == stretched(levels(0xA6), DIVISOR)
