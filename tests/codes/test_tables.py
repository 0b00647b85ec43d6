"""Lists of words and maps of ε lose no line and no gate."""

import pytest

from noisygate import FaultSpec, InputError
from noisygate.engines.words import read_words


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
        read_words(tmp_path / "words", 5)


@pytest.mark.parametrize("title", ["", "Run 1 of 2010\n", "b0,b1,b2,b3,b4\n"])
@pytest.mark.parametrize("first", ["FALSE,FALSE,TRUE,TRUE,FALSE", "0.0 0 1 1.0 0", "00 110"])
def test_words_are_read_as_spreadsheets_save_them(tmp_path, title, first):
    (tmp_path / "words").write_text(f"{title}{first}\n10000\n")
    words = [word.tolist() for word in read_words(tmp_path / "words", 5)]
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
        "mja<2>,1",
    ],
)
def test_a_line_of_a_map_is_one_gate_and_one_rate(tmp_path, first):
    (tmp_path / "map").write_text(f"{first}\nxor:3,0.1\n")
    with pytest.raises(InputError, match="line 1"):
        FaultSpec("flip", eps_map=tmp_path / "map")
