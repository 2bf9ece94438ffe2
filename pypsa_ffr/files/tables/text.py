"""From a path to bytes, and from bytes to text."""

import codecs
import re
import unicodedata
from os import PathLike
from pathlib import Path

from pypsa_ffr.errors import InputError

FilePath = str | PathLike[str]

# UTF-32 comes first: its little-endian byte-order mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


def read_bytes(path: FilePath, megabytes: int) -> bytes:
    """The content of a file that is no larger than `megabytes`."""
    limit = megabytes * 10**6
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {megabytes} MB.")
    return data


def decode(path: FilePath, data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its code page is a doubtful guess."""
    encoding = _marked(data) or encoding or _unicode(data)
    guessed = encoding is None
    encoding = encoding or _code_page(data)
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"Cannot read {path} as {encoding} text: {error}. If it is not damaged, "
            "pass its encoding, such as encoding='cp1252'."
        ) from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or it is damaged.")
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text).replace("\xa0", " "))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed and encoding != "cp1252"


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _unicode(data: bytes) -> str | None:
    """The Unicode encoding of data with no byte-order mark, if it has one."""
    head = data[:1000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Windows' Western code page where it gives plausible words, else the likeliest one."""
    from charset_normalizer import from_bytes

    try:
        if not _garbled(data.decode("cp1252")):
            return "cp1252"
    except UnicodeDecodeError:
        pass
    best = from_bytes(data).best()
    return best.encoding if best else "latin-1"


def _garbled(text: str) -> bool:
    """Whether a word has a symbol or a stray capital inside it, or a run of accents."""
    for word in {word for word in text.split() if not word.isascii()}:
        for a, b, c in zip(f" {word}", word, f"{word[1:]} ", strict=False):
            if b.isascii() or b in "·’–—°²µ":
                continue
            symbol = not b.isalpha() and c.isalpha() and (a.isalpha() or b not in "„“‘«‹")
            if symbol or (b.isupper() and a.islower()) or not (a.isascii() or c.isascii()):
                return True
    return False
