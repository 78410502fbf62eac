"""Limits on input, far above real use, so that a wrong file fails quickly."""

from dataclasses import dataclass

from sdglm._errors import InputError

MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_ROW_BYTES = 2**26
MAX_COLUMNS = 10_000
MAX_ROWS = 20_000_000
MAX_CELLS = 500_000_000

_WITH_EARLIER = ", with the waves before it,"


@dataclass
class SizeTally:
    """The running size of a source's waves together.

    A reader adds to it before it takes the memory.
    """

    size: int = 0
    rows: int = 0
    cells: int = 0
    unpacked: bool = True  # else the size is that of the files as they are

    def add_size(self, name: str, size: int) -> None:
        """Add a file's bytes, and refuse it if it or the total is over the limit."""
        check_size(name, size, unpacked=self.unpacked)
        self.size += size
        check_size(name + _WITH_EARLIER, self.size, unpacked=self.unpacked)

    def require_room(self, name: str, rows: int, columns: int) -> None:
        check_shape(name, rows, columns)
        rows, cells = self.rows + rows, self.cells + rows * columns
        if rows > MAX_ROWS or cells > MAX_CELLS:
            raise _too_many(name + _WITH_EARLIER, f"{rows:,} rows and {cells:,} cells")

    def add_shape(self, name: str, rows: int, columns: int) -> None:
        self.require_room(name, rows, columns)
        self.rows, self.cells = self.rows + rows, self.cells + rows * columns


def check_size(name: str, size: int, *, unpacked: bool = False) -> None:
    """Refuse a file whose size in bytes is over the limit."""
    limit = MAX_UNPACKED_BYTES if unpacked else MAX_FILE_BYTES
    if size > limit:
        verb = "unpacks to" if unpacked else "is"
        remedy = "Export fewer columns or rows, or leave out waves that a later one repeats."
        raise InputError(
            f"{name} {verb} more than the limit of {limit / 2**20:,.0f} MiB. {remedy}",
            public=f"An extract is over the size limit. {remedy}",
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table with more rows, columns or cells than the limits allow."""
    if columns > MAX_COLUMNS or rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise _too_many(name, f"{columns:,} columns{f' and {rows:,} rows' if rows else ''}")


def _too_many(name: str, found: str) -> InputError:
    remedy = "Export only what the study needs."
    return InputError(
        f"{name} has {found}; the limits are {MAX_COLUMNS:,} columns, {MAX_ROWS:,} rows and "
        f"{MAX_CELLS:,} cells. {remedy}",
        public=f"An extract has too many columns, rows or cells. {remedy}",
    )
