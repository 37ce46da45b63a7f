"""Bytes in and out: gzip, encodings, atomic writes, and errors that name the file."""

import codecs
import gzip
import os
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO, TypeAlias, cast

from semidef._errors import InputError
from semidef._linalg.memory import require_memory

FilePath: TypeAlias = str | os.PathLike[str]

_GZIP_MAGIC = b"\x1f\x8b"
# Unpacking in pieces of this size stops a file that would fill the memory before it does.
_PIECE = 4 * 2**20
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LineError(InputError):
    """A fault at one line of a file. `about` adds the file's name."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class FileWarning(UserWarning):
    """Something about a file that its reader should know, though it could be read."""


def as_path(path: FilePath) -> Path:
    """The checked name of a file."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file, not {path!r}")
    return Path(path)


def extension(path: Path) -> str:
    """The extension that tells the format, in lower case and without any `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@contextmanager
def about(path: FilePath) -> Iterator[None]:
    """Put the file's name on every input error, and turn the system's errors into these."""
    try:
        yield
    except LineError as error:
        raise InputError(f"{path}, {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


def warn(path: FilePath, message: str) -> None:
    """Tell the caller of a reader something about the file."""
    warnings.warn(f"{path}: {message}", FileWarning, stacklevel=4)


@contextmanager
def library_errors(what: str) -> Iterator[None]:
    """Turn whatever another library raises for a damaged file into an input error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001  (no parser here documents what it can raise)
        raise InputError(f"the {what} is damaged or cut off ({error})") from None


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip."""
    return decompressed(read_raw(path))


def read_raw(path: Path) -> bytes:
    """The content of a file or a pipe, as it is stored."""
    with path.open("rb") as stream:
        if size := os.fstat(stream.fileno()).st_size:
            require_memory(2.0 * size, "reading the file")  # every reader makes a copy or more
            return stream.read()
        return _gather(iter(lambda: stream.read(_PIECE), b""))


def decompressed(data: bytes) -> bytes:
    """The content of a file that may be gzip, checked not to be empty."""
    if data.startswith(_GZIP_MAGIC):
        try:
            with gzip.GzipFile(fileobj=BytesIO(data)) as stream:
                data = _gather(iter(lambda: stream.read(_PIECE), b""))
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"the gzip data is damaged or cut off ({error})") from None
    if not data or data.isspace():
        raise InputError("the file is empty")
    return data


def inflate(data: memoryview) -> bytes:
    """The content of a zlib stream. Raises `zlib.error` if that is damaged."""

    def pieces() -> Iterator[bytes]:
        stream = zlib.decompressobj()
        yield stream.decompress(data, _PIECE)
        while not stream.eof:
            if not (piece := stream.decompress(stream.unconsumed_tail, _PIECE)):
                raise zlib.error("the compressed data has no end")
            yield piece

    return _gather(pieces())


def _gather(pieces: Iterable[bytes]) -> bytes:
    gathered: list[bytes] = []
    for piece in pieces:
        require_memory(2.0 * _PIECE * len(gathered), "the content of the file")
        gathered.append(piece)
    return b"".join(gathered)


def as_narrow_text(data: bytes) -> bytes:
    """Text in which ASCII is itself and lines end in LF: UTF-16 and UTF-32 become UTF-8."""
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            raise InputError(
                f"the {encoding} text is damaged or cut off ({error.reason})"
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\x1a" in data[-4:]:  # Ctrl-Z ends a file of DOS
        data = data.rstrip(b"\r\n").rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that is one byte of each digit.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) // 8 and min(even, odd) < max(even, odd) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """A stream that becomes the file only once it is complete. A `.gz` name packs it."""
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    draft = target.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with draft.open("xb") as stream:
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                    yield cast(IO[bytes], packed)
            else:
                yield stream
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
