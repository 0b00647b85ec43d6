"""Intervals hold their level, or warn."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import noisygate
from noisygate import DecoderSpec, FaultSpec, simulate
from noisygate.channel import ChannelSpec
from noisygate.engines.bursts import warm_up_length
from noisygate.engines.counts import clopper_pearson, gamma_interval
from noisygate.engines.point import Point
from noisygate.subjects import GateDecoder

ARRAY = DecoderSpec(noisygate.load_code("array:p=61,j=3,k=10"), max_iterations=20)


@pytest.mark.parametrize("events", [1, 30, 999, 1000, 1001, 10**5])
@pytest.mark.parametrize("trials", [2 * 10**5, 1_447_000_000, 10**11, 10**15])
def test_the_bounds_have_the_binomial_tails_that_define_them(events, trials):
    low, high = clopper_pearson(events, trials)
    assert stats.binom.sf(events - 1, trials, low) == pytest.approx(0.025, rel=1e-5)
    assert stats.binom.cdf(events, trials, high) == pytest.approx(0.025, rel=1e-5)


@pytest.mark.parametrize("wrong", [0.0, 0.5, float("nan")])
def test_a_wrong_inverse_changes_no_bound(monkeypatch, wrong):
    def bounds():
        return *clopper_pearson(12, 10**9), *gamma_interval(np.array([1, 0.1]), np.array([3, 40]))

    right = bounds()
    for name in ("betaincinv", "gammaincinv"):
        monkeypatch.setattr(special, name, lambda *_: wrong)
    assert bounds() == pytest.approx(right, rel=1e-8)


def test_without_a_limit_a_run_goes_on_until_it_has_met_a_hundred_bursts():
    faults = FaultSpec("timing", eps_xor=0.1, eps_maj=0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = simulate(ARRAY, faults, p=0.002, codewords="zero")
    length = result.counts.burst_length(result.origin.burst_length)
    assert result.frame_errors >= 100 * length > 1000


def test_bursts_that_a_run_never_met_widen_its_interval_and_warn(tmp_path):
    faults = FaultSpec("timing", eps_xor=0.1, eps_maj=0.1)
    with pytest.warns(noisygate.InputWarning, match="a forced failure brings on the next"):
        result = simulate(ARRAY, faults, p=0.0002, codewords="zero", max_frames=100)
    assert result.frame_errors == 0
    assert result.fer_high > 10 * clopper_pearson(0, 100)[1]


@pytest.mark.parametrize("codewords", ["zero", "random", "alternating"])
@pytest.mark.parametrize(("code", "p"), [("tanner-155", 0.005), ("pg-7", 0.3)])
def test_a_point_without_bursts_keeps_the_plain_interval(code, p, codewords):
    decoder = DecoderSpec(noisygate.load_code(code))
    faults = FaultSpec("timing", eps_xor=0.05, eps_maj=0.05)
    with warnings.catch_warnings(action="error"):
        result = simulate(decoder, faults, p=p, codewords=codewords, max_frames=1000)
    assert (result.fer_low, result.fer_high) == clopper_pearson(result.frame_errors, 1000)


def test_a_single_decoder_warms_up_longer_where_lanes_meet_bursts():
    def frames(eps):
        faults = FaultSpec("timing", eps_xor=eps, eps_maj=eps)
        point = Point(
            GateDecoder(ARRAY), ChannelSpec(0.002, codewords="zero"), faults, engine="golden"
        )
        return warm_up_length(point).frames

    assert frames(0) == 0
    assert frames(0.1) > 2 * frames(0.001) > 0


def test_failures_need_a_folder():
    with pytest.raises(noisygate.InputError, match="save_failures cannot be a bool"):
        simulate(ARRAY, p=0.01, save_failures=True)


@pytest.mark.parametrize("arguments", [(ARRAY.code,), (ARRAY, "flip"), ("pg-7",)], ids=str)
@pytest.mark.parametrize("measure", [simulate, noisygate.simulate_stratified])
def test_an_argument_of_the_wrong_class_is_named(measure, arguments):
    with pytest.raises(noisygate.InputError, match=r"must be a (Decoder|Fault)Spec"):
        measure(*arguments, p=0.01)
