"""The ECP5's PLL, set up as Project Trellis's `ecppll --highres` does it."""

from typing import NamedTuple

from amaranth import Instance, Signal, Value

_VCO_HZ = 400_000_000, 800_000_000
_MOST_DIVISION = 128


class PllSetting(NamedTuple):
    """The oscillator is multiplied up to the VCO's rate, and that is divided down."""

    oscillator_hz: int
    multiplier: int
    divisor: int

    @property
    def output_hz(self) -> int:
        return round(self.oscillator_hz * self.multiplier / self.divisor)


def fastest_setting(oscillator_hz: int, most_hz: float) -> PllSetting:
    """The one nearest to `most_hz` from below. Of equals, that with the VCO most in its range."""
    low, high = _VCO_HZ
    settings = [
        PllSetting(oscillator_hz, multiplier, divisor)
        for multiplier in range(-(-low // oscillator_hz), high // oscillator_hz + 1)
        for divisor in range(1, _MOST_DIVISION + 1)
    ]
    return max(
        (setting for setting in settings if setting.output_hz <= most_hz),
        key=lambda s: (s.output_hz, -abs(2 * s.multiplier * oscillator_hz - low - high)),
    )


def pll(setting: PllSetting, oscillator: Value, output: Value, locked: Value) -> Instance:
    """The primary output closes the loop at the oscillator's rate; the secondary is the clock."""
    feedback = Signal()
    return Instance(
        "EHXPLLL",
        a_FREQUENCY_PIN_CLKI=f"{setting.oscillator_hz / 1e6:g}",
        a_FREQUENCY_PIN_CLKOS=f"{setting.output_hz / 1e6:g}",
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=1,
        p_CLKFB_DIV=1,
        p_FEEDBK_PATH="CLKOP",
        p_CLKOP_ENABLE="ENABLED",
        p_CLKOP_DIV=setting.multiplier,
        p_CLKOP_CPHASE=9,
        p_CLKOS_ENABLE="ENABLED",
        p_CLKOS_DIV=setting.divisor,
        p_CLKOS_CPHASE=0,
        i_CLKI=oscillator,
        i_CLKFB=feedback,
        **{f"i_{pin}": 0 for pin in ("RST", "STDBY", "PLLWAKESYNC", "ENCLKOP")},
        **{f"i_{pin}": 0 for pin in ("PHASESEL0", "PHASESEL1")},
        **{f"i_{pin}": 1 for pin in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")},
        o_CLKOP=feedback,
        o_CLKOS=output,
        o_LOCK=locked,
    )
