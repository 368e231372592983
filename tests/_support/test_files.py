from concurrent.futures import ThreadPoolExecutor

import pytest
from gnuradio.jad._support.files import locked, parse_json, replacing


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


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_saving_keeps_a_files_permissions_and_expands_the_home_folder(tmp_path, monkeypatch, mode):
    monkeypatch.setenv("HOME", str(tmp_path))
    (path := tmp_path / "a").write_text("old")
    path.chmod(mode)
    with replacing("~/a") as file:
        file.write(b"new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)


def test_a_lock_lets_no_update_get_lost_and_leaves_no_file(tmp_path):
    (path := tmp_path / "count").write_text("0")

    def add_one(_):
        with locked(path):
            path.write_text(str(int(path.read_text()) + 1))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(add_one, range(200)))
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("count", "200")]
