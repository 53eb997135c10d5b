"""The one place where the bytes of a user's text file become text."""

import codecs
import re
from pathlib import Path

from seishpc.errors import InputError

# Stands for a letter of a code page that the file does not name.
UNREADABLE = "\ufffd"
_LARGEST_BYTES = 500_000_000
# Rows take a few hundred bytes each in memory, however short they are.
MOST_LINES = 10_000_000
# The mark of UTF-32 begins like that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file. Save the table as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"\x89HDF": "an HDF5 file. Give a text file",
    b"{\\rtf": "rich text. Save it as plain text",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# What Western text holds besides the accented letters from À to ÿ.
_WESTERN_SIGNS = "ŠšŽžŒœ€\xa0°±²³µ·\u2013\u2014\u2018\u2019“”"


def read_text(path: Path, most_lines: int = MOST_LINES) -> str:
    """The text with plain line ends and spaces, whatever saved it. Line numbers are kept."""
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(
                f"{path}: over {_LARGEST_BYTES / 1e6:.0f} MB is too large for a text input. "
                "Check that it is the right file, or thin it out."
            )
        data = _bytes_within(path, most_lines)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    for start, remedy in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {remedy}.")
    text = _decode(data, path).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a NUL byte is not text. Save it as plain text.")
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", re.sub("[\xa0\u2007\u2009\u202f\u3000]", " ", text))
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text


def _bytes_within(path: Path, most_lines: int) -> bytes:
    """Lines are counted as they come, so that too long a file is refused at once."""
    chunks, feeds, returns = [], 0, 0
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            chunks.append(chunk)
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
            if max(feeds, returns) > most_lines:
                raise InputError(
                    f"{path}: over {most_lines:,} lines are too many for this kind of input. "
                    "Check that it is the right file, or thin it out."
                )
    return b"".join(chunks)


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked(data))
    if encoding != "utf-8":
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(f"{path}: byte {error.start} is not text. Save it as UTF-8.") from None
    try:
        return data.decode()
    except UnicodeDecodeError:
        return _from_code_page(data.decode(errors="surrogateescape"))


def _unmarked(data: bytes) -> str:
    """In UTF-16, every other byte of Latin text is zero."""
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(min(len(data), 2000) / 3, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _from_code_page(text: str) -> str:
    """Scattered accents are taken as Western. Other scripts are unreadable, and never guessed."""
    letters = {
        code: bytes([ord(code) - 0xDC00]).decode("cp1252", errors="replace")
        for code in set(_UNDECODED.findall(text))
    }
    western = not re.search(f"{_UNDECODED.pattern}{{3}}", text) and all(
        "À" <= letter <= "ÿ" or letter in _WESTERN_SIGNS for letter in letters.values()
    )
    return _UNDECODED.sub(lambda match: letters[match[0]] if western else UNREADABLE, text)


def begins_as_xml(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")
