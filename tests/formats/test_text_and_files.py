"""Decoding text, and writing files whole or not at all."""

import os
import stat

import pytest

from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import write_atomically
from npasa_cli.formats.text import decode

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode_with_any_line_ending(encoding):
    assert decode("流量: 1\r\nθ: 2\rx: 3\n".encode(encoding), "f") == "流量: 1\nθ: 2\nx: 3\n"


def test_other_bytes_are_windows_1252():
    assert decode("débit – 5 €".encode("cp1252"), "f") == "débit – 5 €"


def test_a_cut_character_is_placed():
    with pytest.raises(InputError, match="f, byte 4: not valid UTF-16"):
        decode("ab".encode("utf-16")[:-1], "f")


def test_writing_follows_links_and_keeps_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    write_atomically(link, "né")
    assert link.is_symlink()
    assert target.read_bytes() == "né".encode()
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def no_space(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "answer.sol"
    path.write_text("old")
    monkeypatch.setattr(os, "replace", no_space)
    with pytest.raises(InputError, match=r"answer\.sol: cannot write: No space left"):
        write_atomically(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("answer.sol", "old")]


def test_standard_output_is_written_in_place(capfd):
    write_atomically("/dev/stdout", b"answer\n")
    assert capfd.readouterr().out == "answer\n"
