"""A text file as UTF-8 with \\n for every line end, converted a piece at a time.

No copy of the whole is kept, since a file may be a good part of the memory.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from sdglm._errors import InputError
from sdglm._extracts.files import limits
from sdglm._extracts.files.sheet import unreadable

Convert = Callable[[bytes], bytes]  # for whole lines
PIECE_BYTES = 2**18


class TextFile:
    def __init__(self, name: str, content: bytes, cuts: list[int], convert: Convert) -> None:
        """`cuts` are where `content` may be cut. Raises whatever `convert` does."""
        self._name, self._content, self._cuts, self._convert = name, content, cuts, convert
        self._starts, self.line_ends = [0], 0
        for piece in self.pieces():
            self._starts.append(self._starts[-1] + len(piece))
            self.line_ends += count(piece, b"\n")
            limits.check_size(name, len(self), unpacked=True)

    def __len__(self) -> int:
        return self._starts[-1]

    def pieces(self) -> Iterator[bytes]:
        return self._pieces(self._cuts)

    def read(self, start: int, stop: int) -> bytes:
        first, last = bisect_right(self._starts, start) - 1, bisect_left(self._starts, stop)
        joined = b"".join(self._pieces(self._cuts[first : last + 1]))
        return joined[start - self._starts[first] : stop - self._starts[first]]

    def line_end_after(self, place: int) -> int:
        """The end of the piece that reaches this far."""
        return self._starts[min(bisect_left(self._starts, place), len(self._starts) - 1)]

    def lines_backwards(self, start: int, stop: int) -> Iterator[bytes]:
        """As `read(start, stop).split(b"\\n")` gives them, but from the last."""
        unfinished = b""
        for cut in reversed([start, *(each for each in self._starts if start < each < stop)]):
            unfinished, *lines = (self.read(cut, stop) + unfinished).split(b"\n")
            yield from reversed(lines)
            stop = cut
        yield unfinished

    def end_without_line_ends(self, start: int, stop: int) -> int:
        while stop > start:
            near = max(stop - PIECE_BYTES, start)
            stop = near + len(self.read(near, stop).rstrip(b"\n"))
            if stop > near:
                break
        return stop

    def rewritten(self, rewrite: Convert) -> "TextFile":
        convert = self._convert
        return TextFile(self._name, self._content, self._cuts, lambda raw: rewrite(convert(raw)))

    def _pieces(self, cuts: list[int]) -> Iterator[bytes]:
        return (self._convert(self._content[start:stop]) for start, stop in pairwise(cuts))


def count(content: bytes, byte: bytes) -> int:
    """Ten times as quick as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord(byte)))


def cuts_between_lines(name: str, content: bytes, encoding: str) -> list[int]:
    """The bounds of pieces that can be decoded apart."""
    mark = len("".encode(encoding))  # some encodings start with a byte-order mark
    feed, back = ("\n".encode(encoding)[mark:], "\r".encode(encoding)[mark:])

    def after(ending: bytes, place: int, row_limit: int) -> int:
        found = content.find(ending, place, row_limit)
        while found >= 0 and found % len(ending):  # parts of two wide characters
            found = content.find(ending, found + 1, row_limit)
        return found + len(ending) if found >= 0 else 0

    cuts, stop = [0], len(content)
    while cuts[-1] < stop:
        place = cuts[-1] + PIECE_BYTES
        row_limit = min(place + limits.MAX_ROW_BYTES, stop)
        cut = after(
            back, place, after(feed, place, min(place + PIECE_BYTES, row_limit)) or row_limit
        )
        while cut and content.startswith((back, feed), cut, row_limit):  # \r\n is one line end
            cut += len(feed)
            if content.endswith(feed, 0, cut):
                break
        cut = cut or after(feed, place, row_limit)
        if not cut and row_limit < stop:
            raise row_too_long(name)
        cuts.append(cut or stop)
    return cuts


def row_too_long(name: str) -> InputError:
    limit = f"{limits.MAX_ROW_BYTES / 2**20:,.0f} MiB"
    return unreadable(name, f"has a row over the limit of {limit}. Check that it is a table")
