import pytest
from gnuradio.jad._support.files import parse_json, replacing


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a", "old")]


def test_a_whole_number_may_have_a_point():
    assert repr(parse_json('{"a": 1.0, "b": 0.5}')) == "{'a': 1, 'b': 0.5}"


def test_a_repeated_key_is_not_settled_silently():
    with pytest.raises(ValueError, match="'a' appears twice"):
        parse_json('{"a": 1, "a": 2}')
