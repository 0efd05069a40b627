import gzip
import os
import signal
from pathlib import Path

import pytest

from ctmn_phylo.formats.output import atomic_file, atomic_folder, check_output
from ctmn_phylo.runtime.errors import InputError


def contents(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}


def write_result(path, version, **options):
    with atomic_folder(path, marker="fit.json", **options) as folder:
        (folder / "fit.json").write_text(version)
        (folder / "model").write_text(version)


def test_an_interrupted_file_leaves_the_earlier_one(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "out") as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"out": "old"}


def test_gzip_has_no_name_or_time_in_it(tmp_path):
    for name in ("a.gz", "deeper/b.gz"):
        with atomic_file(tmp_path / name) as stream:
            stream.write(b"MKV")
    packed = (tmp_path / "a.gz").read_bytes()
    assert packed == (tmp_path / "deeper/b.gz").read_bytes()
    assert packed[4:8] == bytes(4)
    assert gzip.decompress(packed) == b"MKV"


def test_standard_output(capsys):
    with atomic_file("-") as stream:
        stream.write(b"MKV")
    assert capsys.readouterr().out == "MKV"


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with atomic_file(tmp_path / "pipe") as stream:
        stream.write(b"MKV")
    assert os.read(reader, 10) == b"MKV"
    os.close(reader)


def test_an_input_is_known_under_any_name(tmp_path):
    source = tmp_path / "input"
    source.write_text("data")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in ("input", "soft", "hard", "absent/../input"):
        with pytest.raises(InputError, match="also an input"):
            check_output(tmp_path / name, inputs=[None, "(a,b);" * 1000, source])
    with pytest.raises(InputError, match="part of the input"):
        check_output(source, inputs=[tmp_path])
    check_output(tmp_path / "new", inputs=[tmp_path])


def test_the_wrong_kind_of_path_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for path, marker, message in [
        (tmp_path, None, "is a folder"),
        (tmp_path / "file", "fit.json", "is a file"),
        (tmp_path / "file" / "below", None, "is a file"),
        (tmp_path, "fit.json", "not an earlier result"),
        (tmp_path / ("long" * 100), None, "cannot be written"),
        (tmp_path / "a.xz", None, "gzip only"),
        ("-", "fit.json", "standard output"),
    ]:
        with pytest.raises(InputError, match=message):
            check_output(path, marker=marker)


def test_a_new_result_drops_stale_files_and_keeps_the_users(tmp_path):
    out = tmp_path / "out"
    write_result(out, "1")
    (out / "report.html").write_text("stale")
    (out / "notes").mkdir()
    (out / "notes" / "mine").write_text("mine")
    write_result(out, "2", owned=["report.html"])
    assert contents(tmp_path) == {"out/fit.json": "2", "out/model": "2", "out/notes/mine": "mine"}


def test_a_folder_that_holds_an_input_is_refused(tmp_path):
    write_result(tmp_path, "1")
    with pytest.raises(InputError, match="holds the input"):
        write_result(tmp_path, "2", inputs=[tmp_path / "model"])


def test_an_interrupted_folder_leaves_the_earlier_one(tmp_path):
    write_result(tmp_path, "1")
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path, marker="fit.json") as folder:
        (folder / "model").write_text("2")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"fit.json": "1", "model": "1"}


def test_ctrl_c_waits_until_all_files_have_moved(tmp_path, monkeypatch):
    write_result(tmp_path, "1")
    replace = Path.replace

    def replace_then_interrupt(source, target):
        replace(source, target)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", replace_then_interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
    try:
        with pytest.raises(KeyboardInterrupt):
            write_result(tmp_path, "2")
    finally:
        signal.signal(signal.SIGINT, before)
    assert contents(tmp_path) == {"fit.json": "2", "model": "2"}
