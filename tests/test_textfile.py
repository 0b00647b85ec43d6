import codecs
import os
import threading

import pytest

from noisygate import textfile
from noisygate.errors import InputError


def fields(text):
    return [line.fields for line in textfile.split_lines(text)]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "cp1252",
        *(f"utf-{b}{o}" for b in (16, 32) for o in ("", "-le", "-be")),
    ],
)
def test_encoding_and_line_ends_do_not_matter(tmp_path, encoding, ending):
    path = tmp_path / "file"
    path.write_bytes("café 1\n2 3\n".replace("\n", ending).encode(encoding))
    assert textfile.read_text(path) == "café 1\n2 3\n"


@pytest.mark.parametrize(
    "text",
    ["", "1 −1 3\n", "“1”,“2”\n", "α", "x = ~{a,b} + ~{c};\n", "1 0\n" * 99_999 + "# ε\n"],
    ids=range(6),
)
def test_utf_8_is_never_taken_for_another_encoding(text):
    assert textfile.decode(text.encode(), "file") == text


def test_a_windows_dash_and_the_end_mark_of_dos_are_read():
    assert textfile.decode(b"1 \x961\r\n\x1a", "file") == "1 –1\n"


def test_joined_files_lose_every_mark(tmp_path):
    (tmp_path / "file").write_bytes(2 * (codecs.BOM_UTF8 + b"1\n"))
    assert textfile.read_text(tmp_path / "file") == "1\n1\n"


def test_lines_keep_their_numbers(tmp_path):
    (tmp_path / "file").write_text("sep=;\n# note\n\n1 2\n;;\n3")
    lines = textfile.read_lines(tmp_path / "file")
    assert [(line.number, line.fields) for line in lines] == [(4, ["1", "2"]), (6, ["3"])]


@pytest.mark.parametrize(
    "text",
    [
        "1 -2 3",
        "1\t-2\t3\t",
        "1, -2, 3,,,",
        '"1";"-2";"3"',
        "1\u00a0−2 ３\u200b",
        "1 -2 3 # note",
        "1 -2 3 % note",
        "1 -2 3// note",
        '"% a, b",,\n & note\n! note\n1,-2,3',
    ],
)
def test_separators_quotes_and_comments_vanish(text):
    assert fields(text) == [["1", "-2", "3"]]


@pytest.mark.parametrize("text", ["1 5%", "1 5 %", "1,#N/A,5", "1\t#DIV/0!", "1 & 5"])
def test_data_is_never_dropped_as_a_comment(text):
    assert fields(text)[0] not in (["1"], ["1", "5"])


@pytest.mark.parametrize("text", ["7;0,05", "7\t0,05", "7 0,05", '7,"0,05"'])
def test_a_decimal_comma_stays_inside_its_number(text):
    assert fields(text) == [["7", "0.05"]]


def test_commas_between_numbers_separate_them():
    assert fields("6,3\n2,3") == [["6", "3"], ["2", "3"]]
    assert fields("0: 1,2\n1: 1,2,3") == [["0:", "1", "2"], ["1:", "1", "2", "3"]]


def test_whole_numbers_are_exact():
    whole = {"1": 1, "+1": 1, "1.0": 1, "1.": 1, "1e3": 1000, "-0.0": 0, "9" * 20: 10**20 - 1}
    assert {text: textfile.whole_number(text) for text in whole} == whole
    others = ["", "1.5", "1e-1", "nan", "inf", "0x1", "1_0", "1e99999", "1.0000000000000000001"]
    assert {textfile.whole_number(text) for text in others} == {None}


def test_what_is_no_text_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(textfile, "MAX_BYTES", 16)
    (tmp_path / "binary").write_bytes(b"\x89PNG\0\1\2\3")
    (tmp_path / "large").write_bytes(b"1" * 17)
    causes = {"missing": "no such file", ".": "folder", "binary": "not a text", "large": "limit"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            textfile.read_text(tmp_path / name)


def test_writing_makes_folders_and_keeps_links_and_modes(tmp_path):
    target, link = tmp_path / "new" / "file", tmp_path / "link"
    textfile.write_atomically(target, "old")
    target.chmod(0o640)
    link.symlink_to(target)
    textfile.write_atomically(link, b"new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    textfile.write_atomically(tmp_path / "file", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InputError, match="No space"):
        textfile.write_atomically(tmp_path / "file", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"file": "old"}


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writer = threading.Thread(target=textfile.write_atomically, args=(pipe, "1 2"), daemon=True)
    writer.start()
    assert textfile.read_text(pipe) == "1 2"
    assert pipe.is_fifo()


def test_standard_output_that_leads_to_a_file_is_added_to(capfd):
    print("before")
    textfile.write_atomically("/dev/stdout", "content\n")
    print("after")
    assert capfd.readouterr().out == "before\ncontent\nafter\n"
