import gzip

import pytest

from noisygate.delays import liberty, library
from noisygate.delays.liberty import LookupTable
from noisygate.delays.liberty_syntax import parse_function
from noisygate.delays.library import read_library
from noisygate.errors import InputError


@pytest.fixture
def read(tmp_path):
    def write_and_read(*contents):
        names = [f"part{number}.lib" for number in range(len(contents))]
        for name, content in zip(names, contents, strict=True):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_library(names, tmp_path)

    return write_and_read


def part(volts, *cells, name="made_up", temperature=25, function="!A"):
    timing = 'timing () { related_pin : "A"; cell_rise (scalar) { values ("1"); } }'
    body = "".join(
        f"cell ({cell}) {{ pin (A) {{ direction : input; }} "
        f'pin (Y) {{ direction : output; function : "{function}"; {timing} }} }}\n'
        for cell in cells
    )
    voltage = f"nom_voltage : {volts};" if volts else ""
    return f"library ({name}) {{ nom_temperature : {temperature}; {voltage}\n{body}}}"


def test_a_table_is_linear_between_and_beyond_its_entries():
    table = LookupTable(((1, (0, 10, 20)), (0, (0, 1))), (0, 1, 10, 11, 40, 41))
    assert [table.at(*place) for place in ((0.5, 5), (0, 15), (2, 30), (0, -10))] == [
        5.5,
        25,
        72,
        -10,
    ]


def test_inversion_binds_first_and_then_xor_and_or():
    assert parse_function("a + b' c ^ !d | 1", "") == (
        "or",
        ("or", "a", ("and", ("not", "b"), ("xor", "c", ("not", "d")))),
        True,
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("(1, ff)", "(1.0e-3, pf)").encode(),
        lambda text: text.replace("area : 1;", 'area : 1; comment : "a // b /* c";').encode(),
        lambda text: text.replace(";\n", "\n").encode(),
        lambda text: text.replace('", "', '", \\ \n "').replace("}\n", "}; // end\n").encode(),
        lambda text: (
            text.replace("(INV)", '( "INV" ) /* µ */').replace(" : ", ":").encode("cp1252")
        ),
    ],
)
def test_a_library_reads_the_same_however_it_was_saved(tiny, tiny_file, read, save):
    cells, expected = read(save(tiny_file.read_text())).highest.cells, tiny.highest.cells
    assert list(cells) == list(expected)
    assert all(vars(cells[name]) == vars(expected[name]) for name in list(cells)[:-1])


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("area : 1;", "area = 1;", "line 17: 'area = 1;' is not Liberty"),
        ("  }\n}\n", "", "the file ends inside a group"),
        ("table_lookup", "generic_cmos", "line 3: the delay model generic_cmos"),
        ('"1ps"', '"1 fortnight"', "line 4: time_unit"),
        ('"20, 40"', '"20, 4O"', "line 23: '4O' in values is not a number"),
        ('"20, 40"', '"20"', "line 23: cell_rise has 3 values, and its indices call for 4"),
        ('"0, 100"', '"100, 0"', "line 10: index_2 must list rising numbers"),
        ("cell_rise (delay)", "cell_rise (other)", "line 23: there is no lu_table_template other"),
        ('"A\'"', '"A +"', "line 20: 'A \\+' is not a Boolean function"),
        ("capacitance : 2", "capacitance : -2", "line 18: capacitance is '-2'"),
        ("cell (XOR2)", "cell (INV)", "a second cell INV"),
        ("library (tiny)", "book (tiny)", "no library groups"),
    ],
)
def test_a_malformed_library_is_refused_with_its_line(tiny_file, read, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tiny_file.read_text().replace(old, new, 1).encode())


def test_a_damaged_gzip_file_is_refused(tiny_file, read):
    with pytest.raises(InputError, match=r"part0\.lib is a damaged gzip file"):
        read(gzip.compress(tiny_file.read_bytes())[:-20])


def test_a_file_is_parsed_once(read, monkeypatch):
    first = read(part(1, "A"))
    library._parsed.cache_clear()
    monkeypatch.setattr(liberty, "parse_liberty", None)
    assert read(part(1, "A")) == first


def test_files_of_one_voltage_are_one_corner_in_any_order(read):
    parts = [part(1.2, "A"), part(0.8, "B"), part(1.2, "B"), part(0.8, "A")]
    found = read(*parts)
    assert found.voltages == [0.8, 1.2] and found == read(*parts[::-1])
    assert [list(corner.cells) for corner in found.corners] == [["A", "B"]] * 2
    assert [len(found.around(supply)) for supply in (None, 0.8, 1.0, 1.2)] == [1, 1, 2, 1]


@pytest.mark.parametrize(
    ("parts", "supply", "complaint"),
    [
        ([part(1, "A"), part(1, "A", "B")], None, "both have a cell A"),
        ([part(1, "A"), part(1, "B", temperature=125)], None, "nom_temperature is 25 and 125"),
        ([part(1, "A"), part(2, "A", "B")], None, "different cells: only part1.lib has B"),
        ([part(1, "A"), part(2, "A", function="A")], None, "A has other pins or another function"),
        ([part(1, "A"), part(2, "A"), part(None, "B")], None, "part2.lib has no nom_voltage"),
        ([part(1, "A"), part(2, "A")], 0.9, "outside the library's corners, which are at 1, 2 V"),
        ([part(1, "A")], 1.1, "outside the library's corners"),
        ([part(None, "A")], 1, "has no nom_voltage"),
        ([part(1, "A"), part(2, "A", temperature=-40)], 1.5, "nom_temperature is 25 and -40"),
        ([part(1, "A", name="x_ss_1v"), part(2, "A", name="x_ff_2v")], 1.5, "process is ss and ff"),
    ],
)
def test_corners_that_do_not_fit_together_are_refused(read, parts, supply, complaint):
    with pytest.raises(InputError, match=complaint):
        read(*parts).around(supply)
