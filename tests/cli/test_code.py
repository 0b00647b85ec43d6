import csv

import pytest


def test_list_names_codes_and_constructions(cli):
    assert {code["name"]: code["k"] for code in cli("code", "list", "--json").json}[
        "ls-2388"
    ] == 1793
    assert "peg:n=" in cli("code", "list").out


def test_info_reports_structure_and_gates(cli):
    answer = cli("code", "info", "tanner-155", "--json")
    expected = {
        **{"n": 155, "m": 93, "k": 64, "rank": 91, "edges": 465, "girth": 8, "four_cycles": 0},
        **{"variable_degrees": {"3": 155}, "majority_corrects": 1, "circulant_size": 31},
    }
    assert {key: answer.json[key] for key in expected} == expected
    gates = answer.json["gates"]
    assert gates["gallager-b"] == {"xor": 465, "maj": 465}
    assert gates["majority"] == {"xor": 465, "maj": 155}
    assert gates["gdbf"] == gates["syndrome"] == {"xor": 93, "maj": 155}
    assert gates["layered-min-sum"] == {"xor": 465, "maj": 0, "message": 6 * 465}
    assert (answer.status, answer.err) == (0, "")


def test_info_says_how_a_file_was_read_and_warns_of_low_degrees(cli, tmp_path):
    (tmp_path / "h.csv").write_text("1,1,0,0\n0,1,1,0\n")
    answer = cli("code", "info", tmp_path / "h.csv")
    assert "dense 0/1 matrix" in answer.out
    assert "no cycles" in answer.out
    assert all(f"degree {found}." in answer.err for found in ("0: 1", "1: 2", "2: 1"))


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_plot_draws_whatever_the_files_name(cli, tmp_path, suffix, start):
    matrix, picture = tmp_path / "$\\x{$.txt", tmp_path / f"h.{suffix}"
    matrix.write_text("1 1 0\n0 1 1\n")
    assert cli("code", "info", matrix, "--plot", picture, "--json").json["n"] == 3
    assert picture.read_bytes().startswith(start)


@pytest.mark.parametrize("kind", ["alist", "mtx", "npz", "qc"])
def test_a_converted_file_is_the_same_code(cli, tmp_path, kind):
    digest = cli("code", "info", "tanner-155", "--json").json["digest"]
    for path, options in ((tmp_path / f"h.{kind}", []), (tmp_path / "h", ["--to", kind])):
        assert cli("code", "convert", "tanner-155", path, *options).status == 0
        facts = cli("code", "info", path, "--json").json
        assert (facts["digest"], facts["format"]) == (digest, kind)


def test_trapping_sets_print_as_error_patterns(cli):
    command = ("code", "trapping-sets", "tanner-155", "--max-size", 5, "--max-odd")
    example = [0, 2, 12, 77, 139]
    assert cli(*command, 3, "--json").json == [{"a": 5, "b": 3, "count": 155, "example": example}]
    assert cli(*command, 3).out.split()[-1] == "0,2,12,77,139"
    assert cli(*command, 2).out.startswith("No set")


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["info", "nothing"],
        ["info", "pg-7", "--plot", "picture.doc"],
        ["convert", "pg-7", "out.qc"],
        ["trapping-sets", "pg-7"],
        ["trapping-sets", "pg-7", "--max-size", "1000"],
        ["trapping-sets", "pg-7", "--max-size", "4", "--max-odd", "-1"],
    ],
)
def test_bad_input_gets_one_line(cli, arguments):
    answer = cli("code", *arguments)
    assert (answer.status, answer.out, answer.err.count("\n")) == (2, "", 1)


def test_published_matrices_read_as_their_manifest_says(cli, shared):
    folder = shared / "matrices"
    rows = list(csv.DictReader((folder / "MANIFEST.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        answer = cli("code", "info", folder / row["file"], *row["options"].split(), "--json")
        if row["n"] == "-":
            assert (answer.status, "GF(" in answer.err) == (2, True)
        else:
            keys = ("n", "m", "edges", "rank")
            assert [answer.json[key] for key in keys] == [int(row[key]) for key in keys], row[
                "file"
            ]


def test_info_points_a_hamming_code_to_the_decoder_that_suits_it(cli):
    (warning,) = cli("code", "info", "hsiao:k=64", "--json").json["warnings"]
    assert "--decoder syndrome" in warning
