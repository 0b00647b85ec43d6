import numpy as np
import pytest

import noisygate
from noisygate import DecoderSpec, FaultSpec, InputError, InputWarning

CODE = noisygate.load_code("pg-7")
MAP = FaultSpec("flip", eps_map={"xor:7": 0.5, "maj:0": 0.025})


def test_equal_settings_make_equal_specs_however_they_are_written():
    spellings = ["maj:3=0, xor:7=1", ["XOR:7=1", "maj:3=0"], {"xor:7": True, "maj:3": 0}]
    assert len({FaultSpec(stuck=stuck) for stuck in spellings}) == 1
    assert DecoderSpec(CODE, max_iterations=1e2) == DecoderSpec(noisygate.load_code("pg-7"))


def test_an_eps_map_replaces_the_rate_of_its_gates_alone():
    faults = FaultSpec("flip", eps_xor=0.1, eps_map={"xor:2": 0})
    assert faults.rates(DecoderSpec(CODE), "xor").tolist() == [0.1, 0.1, 0] + [0.1] * 18


@pytest.mark.parametrize(
    "text",
    [
        "xor:7,0.5\nmaj:0,0.025\n",
        "\ufeffgate,eps\r\nxor:7,0.5\r\n\r\nmaj:0,2.5e-2",
        "Hot gates, run 3\ngate;eps\nxor:7;0,5\nmaj:0;0,025\n;\n",
        'kind,index,eps\nXOR,7.0,"0,5"\n# a comment\nmaj\t0\t0.025\n',
        "eps,gate\n0.5,xor:7\n0.025,maj:0\n",
        "gate,eps\nxor:7,50%\nmaj:0,2.5 %\n",
        "gate,eps,note\nxor:7,0.5,near the clock\nmaj:0,0.025,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_eps_map_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "map.csv").write_bytes(text.encode(encoding))
    assert FaultSpec("flip", eps_map=tmp_path / "map.csv") == MAP


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("xro:7,0.5\nmaj:0,0.1", "line 1"),
        ("xor:7,0.5\nmaj:0,1.5", "line 2.*not a probability"),
        ("xor:7,0,5", "line 1"),
        ("xor:7,0.5\nxor:7,0.4", "line 2.*both"),
        ("xor:7,0.5\nmaj:1", "line 2"),
        ("gate,eps\n", "names no gate"),
    ],
)
def test_a_broken_eps_map_names_the_line(tmp_path, text, complaint):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        FaultSpec("flip", eps_map=tmp_path / "map.csv")


def test_an_iteration_limit_on_a_one_step_decoder_is_not_dropped_in_silence():
    with pytest.warns(InputWarning, match="no effect on majority"):
        assert DecoderSpec(CODE, "majority", max_iterations=5).max_iterations == 1


def test_a_model_that_fails_without_a_draw_is_refused():
    class Inverter(noisygate.FaultModel):
        name = "inverter"
        reference = gates = lambda self, correct, previous, draw: ~correct

    with pytest.raises(InputError, match="although its draw is 0"):
        FaultSpec("inverter")


def test_a_built_in_model_cannot_be_replaced():
    with pytest.raises(InputError, match="built in"):
        type("Mine", (noisygate.FaultModel,), {"name": "flip", "__module__": __name__})


def test_no_rate_comes_from_gates_that_contradict_their_reference():
    class Slip(noisygate.FaultModel):
        name = "slip"
        reference = lambda self, correct, previous, draw: correct ^ draw  # noqa: E731
        gates = lambda self, correct, previous, draw: correct | draw  # noqa: E731

    class Lenient(noisygate.VariableRule):
        name = "lenient"
        reference = lambda self, against: np.zeros_like(against)  # noqa: E731
        gates = lambda self, against: against  # noqa: E731

    with pytest.raises(InputError, match="disagree"):
        noisygate.simulate(DecoderSpec(CODE), FaultSpec("slip", eps_xor=0.1), p=0.1)
    with pytest.raises(InputError, match="disagree at degree 3"):
        noisygate.simulate(DecoderSpec(CODE, rule="lenient"), p=0.1)
