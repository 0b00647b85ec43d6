from noisygate.eda.bundle import Bundle


def test_files_are_found_beside_their_reader_first_and_change_the_digest(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "top.v").write_text('`include "sub/a.vh"\n// `include "b.vh"\n')
    (tmp_path / "sub" / "a.vh").write_text('`include "b.vh"\n`include "../top.v"\n')
    (tmp_path / "sub" / "b.vh").write_text("near")
    (tmp_path / "b.vh").write_text("far")
    bundle = Bundle.read([tmp_path / "top.v"])
    assert len(bundle.texts) == 3 and "near" in bundle.texts.values()
    assert bundle.locate("./included2.v:1") == f"{tmp_path}/sub/b.vh:1"
    (tmp_path / "sub" / "b.vh").write_text("changed")
    assert Bundle.read([tmp_path / "top.v"]).digest != bundle.digest


def test_name_in_a_parameter_is_followed_and_other_strings_are_left_alone(tmp_path):
    (tmp_path / "rom.hex").write_text("01")
    (tmp_path / "top.v").write_text('parameter FILE = "rom.hex";')
    assert len(Bundle.read([tmp_path / "top.v"]).texts) == 1
    (tmp_path / "rom.v").write_text("initial $readmemh(FILE, rom);")
    bundle = Bundle.read([tmp_path / "top.v", tmp_path / "rom.v"])
    assert bundle.texts["source0.v"] == 'parameter FILE = "included2.v";'
    assert bundle.texts["included2.v"] == "01"
