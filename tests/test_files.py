"""Odd paths work, or are refused by cause."""

import pytest

from rvm.errors import InputError
from rvm.files import check_writable, locate, write_atomically


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "plain").touch()
    (tmp_path / "link").symlink_to("home/linked")


@pytest.mark.parametrize(
    ("name", "place"), [("~me.json", "~me.json"), ("~/x", "home/x"), ("link", "home/linked")]
)
def test_a_file_is_written_where_it_is_read(tmp_path, name, place):
    write_atomically(name, b"kept")
    assert (tmp_path / place).read_bytes() == locate(name).read_bytes() == b"kept"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("loop", "symbolic links"),
        ("loop/x", "symbolic links"),
        ("plain/x", "Not a directory"),
        ("x" * 300, "too long"),
        ("a\0b", "null"),
        ("~a\0b", "null"),
        ("absent/x", "does not exist"),
        ("home", "not a file"),
        ("", "not a file"),
        (3, "not a int"),
    ],
)
def test_an_impossible_path_is_refused_by_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        check_writable(name)
