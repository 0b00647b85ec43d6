"""Lists of words and maps of ε lose no line and no gate."""

import pytest

from noisygate import Code, DecoderSpec, FaultSpec, InputError, InputWarning, decode, load_code
from noisygate.engines.words import read_words


def of_length(n):
    return DecoderSpec(Code(n, [range(n)]))


@pytest.mark.parametrize(
    "first",
    [
        "00110 the first word",
        "received,00110",
        "sample=00110",
        "first,0,0,1,1,0,from the bench",
        "first word,FALSE,FALSE,TRUE,TRUE,FALSE",
        "FALSE,FALSE,TRUE,TRUE",
        "0O110",
        "1,00110",
    ],
)
def test_a_first_word_never_passes_for_a_title(tmp_path, first):
    (tmp_path / "words").write_text(f"{first}\n10000\n")
    with pytest.raises(InputError, match="line 1"):
        read_words(tmp_path / "words", of_length(5))


@pytest.mark.parametrize("title", ["", "Run 1 of 2010\n", "b0,b1,b2,b3,b4\n"])
@pytest.mark.parametrize("first", ["FALSE,FALSE,TRUE,TRUE,FALSE", "0.0 0 1 1.0 0", "00 110"])
def test_words_are_read_as_spreadsheets_save_them(tmp_path, title, first):
    (tmp_path / "words").write_text(f"{title}{first}\n10000\n")
    words = [word.tolist() for word in read_words(tmp_path / "words", of_length(5))]
    assert words == [[0, 0, 1, 1, 0], [1, 0, 0, 0, 0]]


@pytest.mark.parametrize(
    "first",
    [
        *(f"{gate},1.0" for gate in ("maj[2]", "maj(2)", "maj_2", "MAJ2", "maj #2", "maj,2.0")),
        "maj:2,1,near clock 2,2024-01-02",
        "maj:2 = 1",
        "maj 2 1",
    ],
)
def test_a_gate_is_read_however_it_is_spelt(tmp_path, first):
    (tmp_path / "map").write_text(f"{first}\nxor:3,0.1\n")
    assert FaultSpec("flip", eps_map=tmp_path / "map") == FaultSpec(
        "flip", eps_map={"maj:2": 1, "xor:3": 0.1}
    )


@pytest.mark.parametrize(
    "first",
    [
        "maj:1,maj:2,0.5",
        "maj:1 xor:2 0.5",
        "maj:1,0.5,maj:2",
        "maj:1 and 2,0.5",
        "maj:1/2,0.5",
        "maj:1,2-4,0.5",
        "maj:1,0.5 0.2,0.1",
        "maj;2.000;0,5",
        "maj;2 000;0,5",
        'maj,"2,000",0.5',
        "maj,2,000",
        "mja:2,1",
    ],
)
def test_a_line_of_a_map_is_one_gate_and_one_rate(tmp_path, first):
    (tmp_path / "map").write_text(f"{first}\nxor:3,0.1\n")
    with pytest.raises(InputError, match="line 1"):
        FaultSpec("flip", eps_map=tmp_path / "map")


def test_a_heading_says_which_columns_are_the_bits(tmp_path):
    (tmp_path / "words").write_text("id,b2,b1,b0,note\n1,1,1,0,first\n2,0,0,1,second\n")
    with pytest.warns(InputWarning, match="b0 to b2"):
        words = read_words(tmp_path / "words", of_length(3))
    assert [word.tolist() for word in words] == [[0, 1, 1], [1, 0, 0]]


def test_decode_takes_draws_as_indices_or_from_a_trace():
    decoder, faults = DecoderSpec(load_code("pg-7"), "majority"), FaultSpec("flip")
    [outcome] = decode(decoder, ["0" * 7], faults, draws=[[{"maj": [2, 5]}]])
    assert outcome.decoded.nonzero()[0].tolist() == [2, 5]
    [again] = decode(decoder, ["0" * 7], faults, draws=[[step.draws for step in outcome.trace]])
    assert (again.decoded == outcome.decoded).all()


@pytest.mark.parametrize(
    ("model", "draws", "named"),
    [
        ("flip", [], "0 lists for 1 words"),
        ("flip", [[{"xro": [1]}]], "xor"),
        ("flip", [[{"maj": [7]}]], "out of range"),
        ("flip", [[{"maj": [True]}]], "whole number"),
        ("flip", [[{"coin": [0]}]], "a decoder with coins"),
        ("none", [[{"maj": [0]}]], "no effect"),
    ],
)
def test_draws_that_cannot_act_are_refused(model, draws, named):
    with pytest.raises(InputError, match=named):
        decode(DecoderSpec(load_code("pg-7"), "majority"), ["0" * 7], FaultSpec(model), draws=draws)


def test_a_first_row_of_llrs_is_neither_lost_nor_taken_from_the_header(tmp_path):
    decoder = DecoderSpec(load_code("pg-7"), "layered-min-sum")
    (tmp_path / "words").write_text("n/a,-2,7,2,5,-12,4\n3,-2,7,2,5,-12,4\n")
    with pytest.raises(InputError, match="line 1: the word is neither bits nor 7 LLRs"):
        read_words(tmp_path / "words", decoder)
    (tmp_path / "words").write_text("0,1,2,3,4,5,6\n3,-2,7,2,5,-12,4\n")
    with pytest.warns(InputWarning, match="line 1 was left out"):
        (word,) = read_words(tmp_path / "words", decoder)
    assert word.tolist() == [3, -2, 7, 2, 5, -12, 4]


def test_a_note_may_follow_a_net_s_rate(tmp_path):
    (tmp_path / "map").write_text("site,eps,note\nbusy,0.05,checked\nxor:1,0.5,hot\n")
    rates = FaultSpec("flip", eps_map=tmp_path / "map").settings()["eps_map"]
    assert rates == {"xor:1": 0.5, "busy": 0.05}
