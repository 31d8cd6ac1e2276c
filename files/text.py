"""The one place where bytes on disk become text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ..support.errors import InputError, unknown_name

MAX_FILE_BYTES = 200_000_000
MAX_TOML_BYTES = 20_000_000

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "cp950", "gb18030")
_PACKINGS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def suffix_of(path: Path) -> str:
    """That of the file once it is unpacked."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """A compressed file is unpacked."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if not path.exists():
        message = f"there is no file {path}."
        if path.parent.is_dir():
            others = [each.name for each in path.parent.iterdir() if each.is_file()]
            if hint := re.search(r" Did you mean .*?\?", str(unknown_name("", path.name, others))):
                message += hint[0]
        raise InputError(message)
    try:
        with path.open("rb") as file:
            # A pipe does not know its size.
            size = path.stat().st_size
            data = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    for unpack in (each for mark, each in _PACKINGS.items() if data.startswith(mark)):
        try:
            data = unpack(io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{path} cannot be unpacked, and may be cut short: {error}.") from None
    if max(len(data), size) > limit:
        raise InputError(f"{path} is over the limit of {limit // 10**6} MB for such a file.")
    return data


def read_text(path: Path, notes: list[str], limit: int = MAX_FILE_BYTES) -> str:
    return decoded(path, read_bytes(path, limit), notes)


def decoded(
    path: Path,
    data: bytes,
    notes: list[str],
    encoding: str | None = None,
    expected: Collection[str] = (),
) -> str:
    """The text with plain line ends. ``expected`` words help to guess a code page, which goes into ``notes``."""
    if data.startswith(b"PK\x03\x04") or data[257:262] == b"ustar":
        raise InputError(
            f"{path} is an archive or a workbook. Unpack it, or give it its own suffix."
        )
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} at byte {error.start}.") from None
        encoding = _likely_code_page(data, expected)
        # Keep the bytes that the code page leaves out, so that different labels stay different.
        text = data.decode(encoding, errors="backslashreplace")
        notes.append(
            f"{path.name} is not UTF-8, so it was read as {encoding}. If letters look wrong, "
            "save it as UTF-8 or, for a table, set `encoding`."
        )
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file.")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    return None


def _likely_code_page(data: bytes, expected: Collection[str]) -> str:
    """Western European, unless the text reads clearly better in another Windows code page."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in data[:1_000_000].splitlines() if not line.isascii())
    for page in ("cp1252", *_CODE_PAGES):
        text = sample.decode(page, errors="replace").casefold()
        if any(not word.isascii() and word.casefold() in text for word in expected):
            return page
    # Western words seldom have three accented letters in a row, while other scripts always do.
    if not re.search(rb"[\x80-\xff]{3}|([\x80-\x9f].){3}", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def read_toml(path: Path, notes: list[str]) -> dict[str, Any]:
    text = read_text(path, notes, limit=MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply.") from None
    except ValueError as error:
        cure = "Write each setting as key = value, with text in straight quotes."
        if "\\" in text and re.search("escape|hex", str(error), re.IGNORECASE):
            cure = "Write a Windows path with / or in 'single quotes'."
        raise InputError(f"{path}: not valid TOML. {error}. {cure}") from None
