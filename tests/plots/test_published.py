import pytest

from noisygate import InputError, InputWarning
from noisygate.plots.published import read_published


def read(tmp_path, text, x="p"):
    (tmp_path / "paper.csv").write_text(text, "utf-8")
    curves = read_published(tmp_path / "paper.csv", x, "fer")
    return {curve.label: [dot[:2] for dot in curve.dots] for curve in curves}


@pytest.mark.parametrize(
    "text",
    [
        "p,fer\n0.01,2.5e-4\n0.02,0.005\n",
        "Table 2, from the paper\n\nFER;BER;P\n5,0E-03;1;0,02\n0,00025;1;0,01\n;;\n",
        "# p  fer\n0.01   2.5e-4\n# the last\n0.02   0.5%",
        "0.01, 0.00025\n0.02, 0.005\n",
        '"p","fer"\n"0,01","0,00025"\n"p","fer"\n"0,02","0,005"\n',
    ],
)
def test_the_way_it_was_saved_does_not_matter(tmp_path, text):
    assert read(tmp_path, text) == {"paper": [(0.01, 2.5e-4), (0.02, 0.005)]}


def test_each_label_is_a_curve_and_a_missing_rate_is_reported(tmp_path):
    text = 'label,Eb/N0 (dB),FER\n#1,−1,0.5\n"A, B",2,0.1\n#1,3,\n'
    with pytest.warns(InputWarning, match="line 4"):
        assert read(tmp_path, text, "ebn0_db") == {"#1": [(-1, 0.5)], "A, B": [(2, 0.1)]}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("p,ber\n0.01,0.1", "no header"),
        ("p,fer\n#DIV/0!,0.1", "line 2: p cannot be"),
        ("p,fer\n", "no point"),
        ("p,fer,FER\n0.1,0.1,0.2", "line 1: two columns"),
        ("p,fer\n0,01,0,002", "line 2 has 4 cells"),
        ("p,fer\n0.01,-3.5", "line 2: .*not a rate"),
        ("p,fer\n0.01,1e-3\n0.02,l.5e-3", "line 3: fer cannot be"),
        ("p,fer,low,high\n0.01,0.1,0.2,0.3", "line 2: .*around"),
    ],
)
def test_a_doubtful_file_is_refused_at_its_line(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)
