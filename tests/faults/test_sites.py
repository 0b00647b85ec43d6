import dataclasses
import fnmatch

import pytest

from noisygate import FaultSpec, InputError, InputWarning
from noisygate.faults.sites import Ram, Sites

NAMES = {5: ["vote", "u.out"], 6: ["xor_1"], 7: ["busy"]}
SITES = Sites("top", {"xor": 2, "maj": 1}, (5, 6), (7,), (Ram("ram2.words", 12, 2, 1, 100),), NAMES)


def test_every_site_is_found_under_its_name():
    names = [SITES.name(site) for site in range(len(SITES))]
    assert names[2:8] == ["maj:0", "vote", "xor_1", "busy", "ram2.words[1][0]", "ram2.words[1][1]"]
    for site, name in enumerate(names):
        assert FaultSpec(stuck={name: 1}).resolve(SITES).stuck == {site: 1}
    assert SITES.nets[[0, 3, 5, 6, -1]].tolist() == [-1, 5, 7, 100, 123]


@pytest.mark.parametrize(
    "pattern",
    ["*", "ram*", "*2*", "*2]*", "*[1?]*", "ram2.words[3][1]", "*s[*][0]", "r*2*2*", "b*"],
)
def test_a_pattern_selects_a_ram_s_bits_as_it_would_their_names(pattern):
    names = {site: SITES.name(site) for site in SITES.select(None).tolist()}
    literal = pattern.replace("[", "[[]")
    expected = [site for site, name in names.items() if fnmatch.fnmatchcase(name, literal)]
    assert SITES.select(pattern).tolist() == expected


def test_rates_go_by_kind_and_pattern_and_a_map_overrides_them():
    faults = FaultSpec(
        "flip",
        eps_xor=0.1,
        eps_cell=0.2,
        eps_register=0.3,
        sites="vote,*[1][?]",
        eps_map={"xor:1": 0, "busy": 0.4, "ram2.words[1][1]": 0.5},
    )
    assert faults.resolve(SITES).eps[:9].tolist() == [0.1, 0, 0, 0.2, 0, 0.4, 0.3, 0.5, 0]
    assert faults.in_gates() == FaultSpec("flip", eps_xor=0.1, eps_map={"xor:1": 0})


def test_an_eps_map_file_names_nets_beside_gates(tmp_path):
    (tmp_path / "map.csv").write_text("site,eps\nu.xor_1[2]~3,0.5\nmaj_0,0.25\n0.1,top.xor_1\n")
    expected = {"u.xor_1[2]~3": 0.5, "maj:0": 0.25, "top.xor_1": 0.1}
    assert FaultSpec("flip", eps_map=tmp_path / "map.csv") == FaultSpec("flip", eps_map=expected)
    assert SITES.find("top.xor_1", "--eps-map") == 4


@pytest.mark.parametrize(
    ("stuck", "complaint"),
    [
        ("bussy=1", "'bussy' is no cell or register of top. Try one of: busy"),
        ("ram2.words[13][0]=1", r"Try one of: ram2.words\[1\]\[0\]"),
        ("maj:1=0", "has maj:0 to maj:0"),
        ("vote=1,u.out=0", "under two of its names"),
        ("xro:1=0", "is not a gate"),
    ],
)
def test_a_name_that_is_no_site_is_refused(stuck, complaint):
    with pytest.raises(InputError, match=complaint):
        FaultSpec(stuck=stuck).resolve(SITES)


def test_a_rate_that_reaches_no_site_is_told():
    with pytest.raises(InputError, match="--sites 'vote' matches no register"):
        FaultSpec("flip", eps_register=0.1, sites="vote").resolve(SITES)
    with pytest.warns(InputWarning, match="matches no register"):
        FaultSpec("flip", eps_cell=0.1, eps_register=0.1, sites="vote").resolve(SITES)


def test_a_rate_of_0_for_cells_still_asks_for_the_netlist():
    assert dataclasses.replace(FaultSpec("flip", eps_cell=0), eps_xor=0.1).is_in_sites
    assert not dataclasses.replace(FaultSpec("flip"), eps_xor=0.1).is_in_sites
