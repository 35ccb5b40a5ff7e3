"""Text files: written atomically, and read however an editor has saved them."""

from __future__ import annotations

import errno
import json
import os
import shutil
from pathlib import Path
from typing import Any

from .._errors import ProblemError

FilePath = str | os.PathLike[str]
MAX_BYTES = 2**30  # five times the file of a complex Fun of the highest degree


def write_text(path: FilePath, text: str) -> None:
    """Write beside the file and rename, so that a reader or a crash never meets half of it."""
    target, data = Path(os.path.realpath(_checked(path))), text.encode()
    if len(data) > MAX_BYTES:
        raise ProblemError(f"{path} would pass the limit of {MAX_BYTES} bytes; save it in parts")
    if target.exists() and not target.is_file():
        raise ProblemError(f"cannot save to {path}, which is not an ordinary file; name a file")
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(errno.EACCES, "the file is read-only", os.fspath(path))
    draft = target.with_name(f".birkop-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        error.filename = os.fspath(path)  # the user has never heard of the draft
        raise
    finally:
        if draft.exists():
            draft.unlink()


def read_text(path: FilePath) -> str:
    """A JSON file's text, in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    with open(_checked(path), "rb") as file:
        # A pipe or a device has no size to check beforehand.
        size = os.fstat(file.fileno()).st_size
        data = file.read(size or MAX_BYTES + 1) if size <= MAX_BYTES else b""
    if max(size, len(data)) > MAX_BYTES:
        raise ProblemError(
            f"cannot load {path}: it is larger than the {MAX_BYTES} bytes that a saved Fun can "
            "have; check that it is the right file"
        )
    try:
        return data.decode(json.detect_encoding(data)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        raise ProblemError(
            f"cannot load {path}: byte {error.start} is not {error.encoding} text. A saved Fun is "
            "a JSON file; check that it is the right file, and that it is not compressed"
        ) from None


def _checked(path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise ProblemError(f"path must be a string or a Path, got {type(path).__name__}")
    return Path(
        os.path.expanduser(os.fsdecode(path))
    )  # which leaves ~name alone, if no user has it
