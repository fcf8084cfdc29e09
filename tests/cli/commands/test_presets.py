def test_a_preset_is_printed_as_utf8_whatever_the_code_page(cli, tmp_path):
    (path := tmp_path / "mine.yaml").write_text("description: ギター é\n", "utf-8")
    done = cli("presets", path, env={"PYTHONIOENCODING": "cp1252"}, encoding="utf-8")
    assert done.stdout == "description: ギター é\n"


def test_the_list_names_a_broken_preset_and_goes_on(cli, tmp_path):
    (folder := tmp_path / "streamsep/presets").mkdir(parents=True)
    (folder / "broken.yaml").write_text("lookahed_ms: 3\n")
    listed = cli("presets", env={"XDG_DATA_HOME": str(tmp_path)}).stdout
    assert "not usable" in listed and "lookahead_ms" in listed and "hex-fuzz" in listed
