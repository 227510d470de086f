"""Text files as editors save them: any Unicode encoding or a Windows code page, any line end."""

import codecs
import re
from pathlib import Path

from hier_docking.errors import InputError

MAX_FILE_BYTES = 4 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WIDE_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The file's text, with plain spaces and line feeds."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    if len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit >> 20} MiB")
    text = re.sub("\r{0,2}\n|\r", "\n", content.decode(encoding_of(content), "replace")).rstrip(
        "\x00\x1a"
    )
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}:{line}: is not a text file: it holds {control[0]!r}")
    return _INVISIBLE.sub("", _WIDE_SPACES.sub(" ", text))


def encoding_of(content: bytes) -> str:
    """The encoding of a file that holds or begins with these bytes."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # These files begin with an ASCII character, so a zero byte gives unmarked UTF-16 away.
    if content[:2].count(0) == 1:
        return "utf-16-le" if content[0] else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        # The beginning of a file may end in the middle of a character.
        if error.reason != "unexpected end of data" and not content.startswith(codecs.BOM_UTF8):
            return "cp1252"
    return "utf-8-sig"
