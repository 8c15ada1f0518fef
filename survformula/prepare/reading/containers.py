"""Compressed files and archives, unpacked up to a limit on their size."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import PurePath
from typing import IO, Any

from survformula.errors import SurvformulaError
from survformula.prepare.reading.options import ReadOptions, choose

_COMPRESSIONS: dict[tuple[bytes, ...], Callable[[IO[bytes]], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ",): lzma.open,
}


def unpack(content: bytes, file_name: str, options: ReadOptions) -> tuple[bytes, str]:
    """The content and name of the innermost file."""
    for _ in range(10):
        stream, file_name = _inner_file(content, file_name, options)
        if stream is None:
            return content, file_name
        with stream, io.BytesIO() as unpacked:
            while block := stream.read(1 << 20):
                unpacked.write(block)
                options.check_size(unpacked.tell(), repr(file_name))
            content = unpacked.getvalue()
    raise SurvformulaError(f"{file_name!r} is packed ten times over; unpack it first")


def _inner_file(content: bytes, name: str, options: ReadOptions) -> tuple[IO[bytes] | None, str]:
    for starts, decompress in _COMPRESSIONS.items():
        if content.startswith(starts):
            return decompress(io.BytesIO(content)), PurePath(name).stem
    if content.startswith((b"ustar\0", b"ustar  \0"), 257):
        tar = tarfile.TarFile(fileobj=io.BytesIO(content))
        name = _choose_member([member.name for member in tar if member.isfile()], options)
        return tar.extractfile(name), name
    if content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # else a workbook
            name = _choose_member(archive.namelist(), options)
            return archive.open(name), name
    return None, name


def _choose_member(members: list[str], options: ReadOptions) -> str:
    """The file that name= gives, with or without its folders, or else the only one."""
    members = [m for m in members if not m.endswith(("/", ".DS_Store")) and "/._" not in f"/{m}"]
    named = [member for member in members if f"/{member}".endswith(f"/{options.name}")]
    if len(members) == 1 and not named:
        return members[0]  # name= may be meant for what is inside.
    wanted, options.name = named[0] if len(named) == 1 else options.name, None
    return choose("name", wanted, members, "file")
