"""The zip file: written whole or not at all, and read within a limit on memory."""

import io
import json
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

DOCUMENT = "model.json"
# A byte of JSON, such as one of "[],[],", can become this many bytes of Python's objects.
_JSON_GROWTH = 32


class Refused(Exception):
    """Why a file that may be sound is not loaded."""


def write(path: Path, members: Mapping[str, bytes]) -> None:
    path = path.resolve()  # a link keeps pointing at the file
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            with zipfile.ZipFile(file, "w") as archive:
                for name, content in members.items():  # undated, so one fit always gives one file
                    archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def array_bytes(array: np.ndarray) -> bytes:
    npy.write_array(buffer := io.BytesIO(), array, version=(1, 0), allow_pickle=False)
    return buffer.getvalue()


class Members:
    """Each reading of a member is charged to `allowed`, before it is unpacked."""

    def __init__(self, archive: zipfile.ZipFile, allowed: float) -> None:
        self.archive, self.allowed, self.spent = archive, allowed, 0

    def document(self) -> dict[str, Any]:
        return json.loads(self._read(DOCUMENT, _JSON_GROWTH))

    def array(self, name: str) -> np.ndarray:
        """A view of the member's bytes, so a header that overstates them allocates nothing."""
        file = io.BytesIO(content := self._read(name, 1))
        npy.read_magic(file)
        shape, is_fortran, dtype = npy.read_array_header_1_0(file)
        if dtype.kind not in "biufmM":
            raise ValueError(f"{name} does not hold numbers")
        self._charge(math.prod(size for size in shape if size) * (0 in shape) * dtype.itemsize)
        values = np.frombuffer(content, dtype, offset=file.tell())
        return values.reshape(shape, order="F" if is_fortran else "C")

    def _read(self, name: str, growth: int) -> bytes:
        info = self.archive.getinfo(name)
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is packed by a method other than deflate")
        self._charge(info.file_size * growth)
        with self.archive.open(info) as file:
            return file.read(info.file_size)  # however much more it would unpack to

    def _charge(self, size: int) -> None:
        self.spent += size
        if self.spent > self.allowed:
            raise Refused(
                f"it is too large, and could take over {self.allowed:,.0f} bytes of memory; "
                "if you trust it, raise max_bytes"
            )
