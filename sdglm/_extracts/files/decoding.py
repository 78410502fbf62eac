"""From a text file's bytes to UTF-8."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise

import numpy as np

from sdglm._errors import FOR_THE_RECORD, Concern, Note
from sdglm._extracts.cells.cell import UNREADABLE
from sdglm._extracts.files.sheet import unreadable
from sdglm._extracts.files.text import TextFile, cuts_between_lines

CODE_PAGE = Concern("code-page", FOR_THE_RECORD)

Decode = Callable[[bytes], str]
Reading = Callable[[Decode], TextFile]  # the whole file, by one way to decode it

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932, 936, 949)
]
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_MOST_CONTROL_BYTES = 0.03  # a few may be pasted into a remark; random bytes have 8%
_SAMPLE_BYTES = 2**16
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile(rb"[\x81\x83\x88\x8d\x8f\x90\x9d]")  # unassigned in cp1252, or ƒ and ˆ
_WORD_BREAK = re.compile(rb"[\x00-?]")  # no double-byte character holds one of these
_FOREIGN_BYTES = re.compile(rb"[\x80-\xff]+")
# In UTF-16, digits and Latin letters have a zero for every other byte. As shares of all bytes:
_FEWEST_HIGH_ZEROS = 1 / 4
_MOST_LOW_ZEROS = 1 / 20
_UTF16_SAMPLE_BYTES = 2000
_ACCENTS_TO_A_STRAY = 4  # with fewer, the valid UTF-8 may be chance
_WORDS_JUDGED = 2000
_LONGEST_WORD = 200  # bytes
_MOST_WESTERN_ACCENTS = 0.6  # as a share of a word's bytes; in other scripts it is nearly all
_FEWEST_BYTES_TO_JUDGE = 8


def to_utf8(name: str, content: bytes, encoding: str | None) -> tuple[TextFile, tuple[Note, ...]]:
    """The text, and a note if its code page had to be inferred."""
    marked = next((found for mark, found in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    cuts = cuts_between_lines(name, content, known or "utf-8")
    # Fixed-width exports pad a text with NULs; other control bytes mean a binary file.
    start = content[:_SAMPLE_BYTES].decode(known or "latin-1", "replace").rstrip("\x00\x1a")
    if _is_binary(start.encode("ascii", "replace")) and b"\x00" in content:
        raise unreadable(name, "is not in a format that sdglm reads. Export it as CSV")

    def read(decode: Decode) -> TextFile:
        return TextFile(name, content, cuts, partial(_plain_lines, decode))

    try:
        return read(partial(bytes.decode, encoding=known or "utf-8")), ()
    except UnicodeError as error:
        if known and not known.lower().startswith(("utf-16", "utf-32")):
            return read(partial(decode_marking_bad_bytes, encoding=known)), ()
        if known:
            place = content.find(getattr(error, "object", b"")) + getattr(error, "start", 0)
            row = content.count(b"\n", 0, place) + 1
            problem = f"is not {known} text near row {row}. Export it again, or set `encoding`"
            raise unreadable(name, problem) from None
    if _is_mostly_utf8(content, cuts):
        text, page = read(_with_strays_mended), "a mixture of UTF-8 and cp1252"
    else:
        text, page = _from_code_page(content, read)
    advice = f"is not UTF-8, and was read as {page}. Check its accents, and set `encoding`."
    return text, (CODE_PAGE.note(f"{name} {advice}", public=f"An extract {advice}"),)


def _plain_lines(decode: Decode, piece: bytes) -> bytes:
    lines = decode(piece).lstrip("\ufeff").encode(errors="replace")
    lines = lines.rstrip(b"\x00\x1a").replace(b"\x00", b"")
    if b"\r" not in lines:
        return lines
    codes = np.frombuffer(lines + b" ", np.uint8)
    if (codes[np.flatnonzero(codes == ord("\r")) + 1] == ord("\n")).all():  # the quick way
        return lines.replace(b"\r", b"")
    return lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _is_binary(start: bytes) -> bool:
    crowded = len(_BINARY.findall(start)) > _MOST_CONTROL_BYTES * len(start)
    return crowded or bool(_BINARY.search(start.partition(b"\n")[0]))


def decode_marking_bad_bytes(content: bytes, encoding: str) -> str:
    """Decode the content, with a mark in place of any bad bytes.

    They are refused later, and only in a column that the study uses.
    """
    return content.decode(encoding, "replace").replace("\ufffd", UNREADABLE)


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:_UTF16_SAMPLE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    low, high = sorted((even, odd))
    if high > _FEWEST_HIGH_ZEROS * len(start) and low < _MOST_LOW_ZEROS * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_mostly_utf8(content: bytes, cuts: list[int]) -> bool:
    """A UTF-8 file to which a Windows program added some rows."""
    strays = accents = 0
    for start, stop in pairwise(cuts):
        text = content[start:stop].decode(errors="surrogateescape")
        strays += len(text) - len(content[start:stop].decode(errors="ignore"))
        accents += len(text) - len(text.encode("ascii", errors="ignore"))
    return accents >= _ACCENTS_TO_A_STRAY * strays


def _with_strays_mended(piece: bytes) -> str:
    text = piece.decode(errors="surrogateescape")
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), text)


def _from_code_page(content: bytes, read: Reading) -> tuple[TextFile, str]:
    from charset_normalizer import from_bytes

    # Digits and delimiters say nothing of the language, so only the words concerned are judged.
    words: dict[bytes, None] = {}
    for found in islice(_FOREIGN_BYTES.finditer(content), _WORDS_JUDGED):
        before = _WORD_BREAK.split(content[max(found.start() - _LONGEST_WORD, 0) : found.end()])
        after = _WORD_BREAK.split(content[found.end() : found.end() + _LONGEST_WORD])
        words[before[-1] + after[0]] = None
    sample = b" ".join(sorted(words))
    # A few accents among Latin letters are Western European far more often than not.
    accents = len(b"".join(_FOREIGN_BYTES.findall(sample)))
    few = accents < _MOST_WESTERN_ACCENTS * len(sample) or len(sample) < _FEWEST_BYTES_TO_JUDGE
    western = few and not _NOT_WESTERN.search(sample)
    guesses = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    for page in ["cp1252", *guesses] if western else [*guesses, "cp1252"]:
        with suppress(UnicodeError):
            return read(partial(bytes.decode, encoding=page)), page
    return read(partial(decode_marking_bad_bytes, encoding="cp1252")), "cp1252"
