import contextlib

import pytest

from noisygate.eda import tools
from noisygate.errors import InputError, InputWarning
from noisygate.fpga.routing import (
    DoesNotFit,
    choose_device,
    is_diverging,
    route,
    size_options,
    wrapped,
)
from noisygate.fpga.targets import ECP5, ICE40, Area


@pytest.mark.parametrize(("luts", "name"), [(100, "25k"), (20_000, "45k"), (83_640, "85k")])
def test_the_first_device_with_room_is_chosen(luts, name):
    assert choose_device(Area(luts), ECP5.candidates(None)).name == name


@pytest.mark.parametrize(
    ("needed", "sizes"),
    [
        (Area(1281, 5), "1,281 of its 1,280 LUTs, 5 of its 1,280 flip-flops"),
        (Area(flip_flops=1281), "1,281 of its 1,280 flip-flops"),
        (Area(block_rams=17), "17 of its 16 block RAMs"),
    ],
)
def test_a_design_that_does_not_fit_is_told_the_sizes(needed, sizes):
    with pytest.raises(DoesNotFit, match=f"iCE40HX1K: it needs {sizes}$"):
        choose_device(needed, ICE40.candidates("hx1k"))


@pytest.mark.parametrize("name", ["45k", "45K", "LFE5U-45F", "lfe5u_45f"])
def test_a_device_is_found_by_name_or_part_number(name):
    assert [device.name for device in ECP5.candidates(name)] == ["45k"]


def test_a_device_of_another_family_is_refused():
    with pytest.raises(InputError, match=r"--device 'hx8k' is not known for ecp5.*25k"):
        ECP5.candidates("hx8k")


def through(width):
    """A module whose output is its input."""
    bits = list(range(3, 3 + width))
    ports = {
        "clk": {"direction": "input", "bits": [2]},
        "a": {"direction": "input", "bits": bits},
        "y": {"direction": "output", "bits": bits},
    }
    return {"ports": ports, "cells": {}, "netnames": {}}


def test_the_wrapper_puts_a_flip_flop_on_each_port_bit():
    module = wrapped(through(2), ICE40.router.register)
    assert list(module["ports"]) == ["clk"]
    joined = [(c["connections"]["D"], c["connections"]["Q"]) for c in module["cells"].values()]
    assert joined == [([3], [3]), ([4], [4]), ([3], [5]), ([4], [6])]


def test_a_design_that_nextpnr_cannot_place_is_told_its_packed_size():
    module = wrapped(through(700), ICE40.router.register)
    with pytest.raises(DoesNotFit, match=r"once packed, it needs 1,40\d of its 1,280 logic cells"):
        route(module, ICE40.router, *ICE40.candidates("hx1k"))


def test_the_options_for_a_large_design_route_one(monkeypatch):
    monkeypatch.setattr("noisygate.fpga.routing._LARGE_DESIGN_CELLS", 1)
    routed = route(wrapped(through(40), ECP5.router.register), ECP5.router, *ECP5.candidates("12k"))
    assert routed.fmax_mhz > 50
    assert "spacers" in routed.log.read_text() and "router2" in routed.log.read_text()


def test_an_old_nextpnr_is_given_no_option_that_it_lacks(monkeypatch):
    monkeypatch.setattr(tools, "require", lambda name: tools.Tool(name, "0.6"))
    assert size_options(1000, ECP5.router) == []
    with pytest.warns(InputWarning, match=r"0\.6 may take hours to route 50,000 cells"):
        assert size_options(50_000, ECP5.router) == []


def router_log(conflicts):
    return "".join(
        f"Info: iter={n} wires=9 overused={c} overuse={c}\n" for n, c in enumerate(conflicts)
    )


GROWING = [40_000, 5000, 2000, *range(1200, 4000, 100)]


def test_only_conflicts_that_grow_for_long_count_as_diverging():
    assert is_diverging(router_log(GROWING))
    for conflicts in ([], GROWING[:12], [900, 30, 1, *[9, 4] * 100], [900, 300, *[800] * 20, 200]):
        assert not is_diverging(router_log(conflicts))


@pytest.mark.parametrize("good_seed", [2, 9])
def test_a_router_that_diverges_is_stopped_and_given_other_seeds(monkeypatch, tmp_path, good_seed):
    (tmp_path / "log").write_text(router_log(GROWING))
    program = tmp_path / "nextpnr"
    program.write_text(
        f'#!/bin/sh\necho "$*" >> {tmp_path}/calls\n'
        f'case "$*" in *"--seed {good_seed}") exit;; esac\n'
        f"cp {tmp_path}/log nextpnr.log\nexec sleep 600\n"
    )
    program.chmod(0o755)
    monkeypatch.setattr(tools, "require", lambda name: tools.Tool(program, "0.11"))
    monkeypatch.setattr("noisygate.fpga.routing._WATCH_SECONDS", 0.05)
    refusal = pytest.raises(InputError, match="could not route any of 3 placements")
    with refusal if good_seed > 3 else contextlib.nullcontext():
        route(through(1), ECP5.router, *ECP5.candidates("12k"))
    assert (tmp_path / "calls").read_text().count("--seed") == min(good_seed, 3)
