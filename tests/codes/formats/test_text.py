"""What text files mean, and the message for each way in which they can be wrong."""

import pytest

from noisygate.codes.catalogue import load_code
from noisygate.errors import InputError

ALIST = "5 3\n2 3\n1 2 2 1 1\n2 3 2\n1\n1 2\n2 3\n2\n3\n1 2\n2 3 4\n3 5\n"
ROWS = ((0, 1), (1, 2, 3), (2, 4))
SHIFTS = "0 -1 2 4\n1 3 -1 0\n"
LIFTED = load_code("qc:z=5,shifts=0:-1:2:4/1:3:-1:0")
MARKET = "%%MatrixMarket matrix coordinate integer general\n"
TABLE_5G = "Row;Column;Set\n;;0;1;2;3;4;5;6;7\n0;0;9;8;7;6;5;4;3;2\n;2;1;1;1;1;1;1;1;1\n"
TABLE_5G += "1;1;0;13;0;0;0;0;0;0\n"


def changed(content, line, new):
    lines = content.splitlines()
    lines[line - 1] = new
    return "\n".join(lines)


@pytest.mark.parametrize("content", [ALIST, "4 2 5\n" + SHIFTS, "1 1 0 1\n0 1 1 1\n1 0 0 1\n"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(" ", ";").replace("\n", ";;\n;;;\n"),
        lambda text: text.replace(" ", ".0,").replace("\n", ".0\n").strip(),
        lambda text: "802.11n, n = 648\nExported: 2024-01-02\n" + text + "end of file",
        lambda text: text.replace(" ", "\t").replace("\n", " # note\n% note\n"),
    ],
)
def test_the_way_a_file_was_saved_does_not_matter(read, content, save):
    assert read(save(content)).code == read(content).code


@pytest.mark.parametrize(
    ("content", "lifting"),
    [
        ("4 2 5\n" + SHIFTS, None),
        ("4 2 5\n" + SHIFTS, 5),
        ("2 4 5\n" + SHIFTS, None),
        ("5 2 4\n" + SHIFTS, None),
        ("20 10 5\n" + SHIFTS, None),
        ("4\n2\n5\n" + SHIFTS, None),
        ("4 2\n5\n" + SHIFTS, None),
        ("5\n" + SHIFTS, None),
        ("Z = 5\n" + SHIFTS, None),
        ("Z = 5;\nB = [0 -1 2 4; 1 3 ...\n -1 0];", None),
        (SHIFTS, 5),
        ("2 4\n" + SHIFTS, 5),
        (SHIFTS.replace("-1", "-"), 5),
        (",0,1,2,3\n0,0,-1,2,4\n1,1,3,-1,0", 5),
        ("& note\nnb_rows 2\nnb_cols 4\nbin_src_indx\n3 4\nqc_base_matrix\n" + SHIFTS, 5),
    ],
)
def test_shifts_are_read_under_any_header(read, content, lifting):
    reading = read(content, lifting=lifting)
    assert (reading.code, reading.warnings) == (LIFTED, [])
    assert "Z = 5" in reading.code.origin


def test_a_qc_file_punctures_the_blocks_whose_flag_is_0(read):
    reading = read("4 2 5\n" + SHIFTS + "\n1 0 1 0")
    assert (reading.code, reading.warnings) == (load_code(LIFTED, puncture="5-9,15-19"), [])
    assert load_code(reading.code, puncture="none") == LIFTED != reading.code


def test_the_lifting_picks_the_5g_set_and_two_blocks_are_punctured(read):
    four = load_code("qc:z=4,shifts=1:-1:1/-1:0:-1", puncture="0-7")
    six = load_code("qc:z=6,shifts=2:-1:1/-1:1:-1", puncture="0-11")
    assert read(TABLE_5G, lifting=4).code == four
    assert read(TABLE_5G, lifting=6).code == six


def test_an_orientation_is_explained_and_can_be_overridden(read):
    rows_first = "3 5\n3 2\n2 3 2\n1 2 2 1 1\n1 2\n2 3 4\n3 5\n1\n1 2\n2 3\n2\n3\n"
    guessed, told = read(rows_first), read(rows_first, format="alist,rows-first")
    assert guessed.code.rows == told.code.rows == ROWS
    assert "rows first, since that gives more variables" in guessed.code.origin
    assert "--format columns-first" in guessed.warnings[0]
    assert not told.warnings
    assert read(rows_first, format="columns-first").code.columns == ROWS


def test_an_alist_may_give_each_one_its_value(read):
    lines = ALIST.splitlines()
    valued = ["5 3 2", *lines[1:4], *(line.replace(" ", " 1 ") + " 1" for line in lines[4:])]
    assert read("\n".join(valued)).code.rows == ROWS


def test_a_degree_of_zero_needs_no_line(read):
    assert read("4 2\n2 2\n1 0 2 1\n2 2\n1\n\n1 2\n2\n1 3\n3 4").code.rows == ((0, 2), (2, 3))


def test_a_cut_in_the_second_lists_warns(read):
    reading = read(ALIST[: -len("4\n3 5\n")])
    assert reading.code.rows == ROWS
    assert "ends after 2 of the last 3 lists" in reading.warnings[0]


def test_hints_settle_what_the_content_cannot(read):
    assert read("1 2\n1 3\n2 1\n2 4", format="pairs").code.rows == ((1, 2), (0, 3))
    assert read("1 2 3\n3 4 0", format="from-1").code.rows == ((0, 1, 2), (2, 3))
    assert read("1 2 3\n3 4 0", format="from-0").code.rows == ((1, 2, 3), (0, 3, 4))
    assert read("0 1 2\n2 4 5", format="lists").code.variable_degrees[3] == 0
    assert read("0 0\n0 1", format="base", lifting=2).code == load_code("array:2,2,2")


@pytest.mark.parametrize(
    ("content", "lifting", "doubt"),
    [
        ("0 1 4 5\n1 2 5 6\n2 3 4 6\n3 0 5 7", None, "number the lines"),
        ("0 1\n2 -1\n3 4", 5, "stored transposed"),
        ("0 1 2 3\n" + SHIFTS, 5, "numbers the columns"),
        ("3 0 0 0\n0 4 0 0\n0 0 2 0", 5, "identity block"),
    ],
)
def test_a_doubtful_reading_warns(read, content, lifting, doubt):
    [warning] = read(content, lifting=lifting).warnings
    assert doubt in warning


def test_a_last_entry_of_zero_fixes_the_size(read):
    code = read("1 1 1\n1 2 1\n2 3 1\n2 5 0").code
    assert (code.n, code.rows) == (5, ((0, 1), (2,)))


def test_a_symmetric_market_file_is_mirrored(read):
    content = "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1.0\n2 1 1.0 "
    assert read(content).code.rows == ((0, 1), (0,))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no matrix"),
        (changed(ALIST, 1, "5 3 64"), {}, r"line 1: the code is over GF\(64\)"),
        (changed(ALIST, 1, "5 3 3"), {}, r"line 1: the code is over GF\(3\)"),
        (changed(ALIST, 1, "5000000000 3"), {}, "line 1: 5,000,000,000 variables are past"),
        (changed(ALIST, 3, "1 2 2 1"), {}, "line 3: the header calls for 5 degrees"),
        (changed(ALIST, 3, "1 2 2 1 2"), {}, "line 3: .* add up to 8 and 7"),
        (changed(ALIST, 6, "1 1"), {}, "line 6: index 1 is repeated"),
        (changed(ALIST, 6, "1 4"), {}, "line 6: index 4 is outside 1 to 3"),
        (changed(ALIST, 6, "1"), {}, "line 6: .* call for 2 indices here, not 1"),
        (changed(ALIST, 6, "1 2.5"), {}, "line 6: '2.5' is not a whole number"),
        (changed(ALIST, 12, "3 4"), {}, "line 12: .* lists 4, but line 8 does not list 3"),
        (ALIST + "1 2\n", {}, "line 13: .* the file goes on"),
        ("\n".join(ALIST.splitlines()[:7]), {}, "line 7: the file ends after 3"),
        (ALIST, {"lifting": 4}, "--lifting has no effect"),
        (ALIST, {"format": "alsit"}, "Did you mean alist"),
        (ALIST, {"format": "alist,qc"}, "clashes"),
        (ALIST, {"format": "name=H"}, "no variable is named here"),
        (SHIFTS, {}, "Give --lifting Z"),
        (SHIFTS, {"lifting": 0}, "--lifting must be"),
        (SHIFTS, {"lifting": 4}, "line 1: shift 4 is not below Z = 4"),
        (SHIFTS, {"lifting": 999_999}, "past the limit"),
        (SHIFTS + "1 2", {"lifting": 5}, "line 3: this row has 2 entries"),
        ("0 -2 2 4", {"lifting": 5}, "line 1: shift -2 is negative"),
        ("1 2 4 8 16\n5 10 20 9 18\n25 19 7 14 28", {}, "give --lifting Z"),
        ("0 0 0 0 0\n0 1 2 3 4\n0 2 4 6 8", {}, "give --lifting Z"),
        ("0,,2,4\n1,3,,0", {"lifting": 5}, "line 2: some cells are empty"),
        ("4 2 5\n" + SHIFTS, {"lifting": 6}, "line 1: the file says Z = 5"),
        ("4 3 5\n" + SHIFTS, {}, "line 1: the header says 4 block columns and 3 block rows"),
        ("4 2 999999999\n" + SHIFTS, {}, "line 1: .* past the limit"),
        ("nb_rows 3\nqc_base_matrix\n" + SHIFTS, {"lifting": 5}, "line 1: nb_rows is 3"),
        (TABLE_5G, {}, "Give --lifting Z"),
        (TABLE_5G, {"lifting": 17}, "standard's block sizes"),
        (changed(TABLE_5G, 4, ";2;1;1"), {"lifting": 4}, "line 4: expected a row index"),
        ("1 0 1\n0 1 1", {"lifting": 4}, "only 0 and 1"),
        ("1,,1,\n,1,,1", {}, "line 2: some cells are empty"),
        ("1 0 1 0\n0 1 1\n1 1 0 0", {}, "line 2: this row has 3 entries"),
        ("3 4\n1 0 1 0\n0 1 1 0", {}, "line 1: the header says 3 x 4"),
        ("1 0 1 0 1 0 0\n0 1 1 0 0 0 1\n1 1 0 2 0 1 0", {}, r"line 3: the value 2 is not in GF"),
        ("about 1 0 1 0\n0 1 1 0\n1 1 0 0", {}, "line 1: 'about' is not a whole number"),
        ("1 0 1 0\nGenerator\n1 1 0 0", {}, "line 2: text interrupts"),
        ("H = [1 0 1; 0 1 1];\nG = [1 1 1; 0 0 0];", {}, "'H', 'G'. Choose"),
        ("0 0 0\n0 0 0", {}, "all zeros"),
        ("1 2\n1 3\n2 1\n2 4", {}, "--format pairs or --format lists"),
        ("1 2 3\n3 4 0", {}, "line 2: the 0 may be an index or padding"),
        ("9 4\n1 2 3 4\n4 5 6 7\n7 8 9 1", {}, "line 1: this looks like a header"),
        (MARKET + "2 3 2\n1 1 1\n1 1 1", {}, "line 4: entry .* is repeated from line 3"),
        (MARKET + "2 3 1\n3 1 1", {}, "line 3: entry .* is outside"),
        (MARKET + "2 3 1\n1 1 2", {}, "line 3: the value 2 is not in GF"),
        (MARKET + "2 3 2\n1 1 1", {}, "line 2: the header calls for 2 entries"),
        (MARKET + "2 3 99999999999\n1 1 1", {}, "line 2: .* past the limit"),
        (MARKET.replace("integer", "complex") + "1 1 1\n1 1 1 0", {}, "line 1: expected"),
    ],
)
def test_a_fault_is_named_with_its_line(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_headerless_row_and_column_lists_must_agree(read):
    code = load_code("ag-20")
    lines = [" ".join(map(str, one)) for one in code.columns + code.rows]
    for damaged in (lines[:-1], [*lines[:-1], "0 1 2 3 4"], [*lines[:-1], lines[-1][2:]]):
        with pytest.raises(InputError, match="row and column lists"):
            read("\n".join(damaged))


@pytest.mark.parametrize(
    "content",
    [
        "0 A 3 C\n1 5 B 7\n",
        "C A F E\n1 5 10 7\n2 3 4 5\n",
        "1 5 10 7\n2 3 4 5\nff 1a 0b ff\n",
        "0x0, 0x1, 0x3, 0x10\n0x1, 0x5, 0x2, 0x7\n",
        "5'h0 5'h1 5'h3 5'h10\n5'h1 5'h5 5'h2 5'h7\n",
    ],
)
def test_hexadecimal_shifts_are_refused_as_such(read, content):
    with pytest.raises(InputError, match=r"line \d: .* looks hexadecimal"):
        read(content, lifting=31)


def test_a_memory_file_is_decimal_only_if_the_user_says_so(read):
    with pytest.raises(InputError, match="usually hexadecimal"):
        read("0 10 3 12\n1 5 11 7\n", name="base.mem", lifting=31)
    assert read("0 10 3 12\n1 5 11 7\n", name="base.mem", lifting=31, format="base").code.n == 124


@pytest.mark.parametrize("labels", ["A,B,C,D", "c0,c1,c2,c3", "b1 b2 b3 b4"])
def test_column_labels_are_not_hexadecimal(read, labels):
    assert read(f"{labels}\n{SHIFTS}", lifting=5).code == LIFTED
