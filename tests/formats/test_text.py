import bz2
import codecs
import gzip
import hashlib
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmn_phylo.formats import text
from ctmn_phylo.formats.text import decode_text, file_digest, iter_lines, read_bytes, read_text
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import collect_notices

SAMPLE = ">Müller’s protein, first\nMKV\n\n>b\nMRV\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_way_of_saving_gives_the_same_text(tmp_path, pack, encoding):
    path = tmp_path / "file"
    for line_end in ("\n", "\r\n", "\r"):
        path.write_bytes(pack(SAMPLE.replace("\n", line_end).encode(encoding)))
        assert read_text(path) == SAMPLE
        assert list(iter_lines(path)) == SAMPLE.splitlines()


@pytest.mark.parametrize("size", range(4, 9))
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_chunk_may_end_inside_a_character_or_line_end(tmp_path, monkeypatch, size, encoding):
    monkeypatch.setattr(text, "_CHUNK", size)
    path = tmp_path / "file"
    path.write_bytes((SAMPLE * 8).replace("\n", "\r\n").encode(encoding))
    assert list(iter_lines(path)) == (SAMPLE * 8).splitlines()


def test_nuls_and_the_marks_of_joined_files_vanish():
    assert decode_text(b">a\nMK\0V\n\0" + codecs.BOM_UTF8 + b">b\nMRV\n\x1a", "f") == ">a\nMKV\n>b\nMRV\n"


def test_a_legacy_code_page_is_announced():
    with collect_notices() as notices:
        assert decode_text("é".encode("latin-1"), "f") == "é"
    assert "Latin-1" in notices[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(SAMPLE.encode())[:-9], "cut short"),
        (b"PK\x03\x04rest", "Office"),
        (bytes(range(256)), "binary"),
        ("abc".encode("utf-16")[:-1], "UTF-16"),
    ],
    ids=["truncated", "xlsx", "binary", "odd"],
)
def test_unreadable_content_is_named(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file")


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_bytes(tmp_path)


@pytest.mark.parametrize("read", [read_bytes, read_text, lambda path: list(iter_lines(path))])
def test_a_bomb_is_refused(tmp_path, monkeypatch, read):
    monkeypatch.setattr(text, "BOMB_BYTES", 2 * 10**6)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"A" * 10**6) * 10_000)
    with pytest.raises(InputError, match="bomb"):
        read(tmp_path / "bomb.gz")


def test_a_file_too_large_for_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("CTMN_PHYLO_MEMORY_GB", "0.001")
    (tmp_path / "large").write_bytes(b"A" * 500_000)
    with pytest.raises(InputError, match=r"needs about 0\.002 GB"):
        read_text(tmp_path / "large")


def test_the_digest_is_of_the_stored_bytes(tmp_path):
    packed = gzip.compress(b"MKV")
    (tmp_path / "file").write_bytes(packed)
    assert file_digest(tmp_path / "file") == hashlib.sha256(packed).hexdigest()


@given(st.sampled_from([b"", codecs.BOM_UTF16_LE, codecs.BOM_UTF32_BE, b"\x1f\x8b", b"BZh91AY"]), st.binary())
def test_any_bytes_give_clean_text_or_an_input_error(tmp_path_factory, start, rest):
    path = tmp_path_factory.getbasetemp() / "any_bytes"
    path.write_bytes(start + rest)
    try:
        result = read_text(path)
    except InputError:
        return
    assert not set(result.encode()) & set(b"\0\r")
