"""A source's files as one table, whose columns may differ from wave to wave."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sdglm._arrays import Flags, Ints
from sdglm._errors import InputError, Note
from sdglm._extracts.cells.cell import EMPTY, Cell
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.files.decimals import read_cells
from sdglm._extracts.files.detect import add_unpacked_size, read_sheets
from sdglm._extracts.files.limits import SizeTally
from sdglm._extracts.files.reduced import is_reduced, read_reduced
from sdglm._extracts.files.sheet import ReadRequest, Sheet, unreadable
from sdglm._extracts.files.stat_packages import is_sas_catalogue, with_sas_labels
from sdglm._extracts.redcap.dictionary import DictionaryField, read_dictionary
from sdglm._extracts.redcap.export import as_raw_export
from sdglm._extracts.snapshot import Snapshot, SourceFile
from sdglm._settings import LATEST_ARITHMETIC, Arithmetic
from sdglm._study.loading import suggestion
from sdglm._study.sources import Source

_MOST_COLUMNS_LISTED = 12
_LONGEST_NAME_LISTED = 40
_SPARE_BYTES = 2**26  # for columns that no study asked for; `init` looks at them all
_CELL_BYTES = 200


class Extract:
    """A source's files as one table, whose columns are read when they are asked for."""

    def __init__(self, section: str, source: Source, sheets: list[Sheet]) -> None:
        self.section, self.source, self.sheets = section, source, sheets
        self.notes: list[Note] = [note for sheet in sheets for note in sheet.notes]
        self.shown_if: dict[str, str] = {}  # REDCap's branching logic, by normalised name
        sizes = [len(sheet.lines) for sheet in sheets]
        self.files: Ints = np.repeat(np.arange(len(sheets)), sizes)  # each row's sheet
        self.lines = np.concatenate([sheet.lines for sheet in sheets])
        # Not a method: a column would refer back to the extract, and keep it all in memory.
        self.locate = partial(_locate, [sheet.name for sheet in sheets], self.files, self.lines)
        self._names = {
            normalise_name(name): name for sheet in sheets for name in sheet.header if name
        }
        self._rows = np.arange(len(self.files))
        self._columns: dict[str, Column] = {}
        self._spare: dict[str, int] = {}  # the sizes of those that may be forgotten, oldest first

    def __len__(self) -> int:
        return len(self.files)

    def __contains__(self, name: str) -> bool:
        return normalise_name(name) in self._names

    @property
    def names(self) -> list[str]:
        return list(self._names.values())

    @property
    def erased(self) -> int:
        """Return how many rows were taken out at a patient's request."""
        return sum(sheet.reduction.erased for sheet in self.sheets if sheet.reduction)

    @cached_property
    def blank(self) -> Flags:
        return np.concatenate([sheet.blank() for sheet in self.sheets])

    def sheets_with(self, name: str) -> Flags:
        """Flag the sheets that have this column."""
        return np.array([bool(sheet.positions(name)) for sheet in self.sheets])

    def is_repeated(self, name: str) -> bool:
        """Return whether some sheet has two columns of this name."""
        return any(len(sheet.positions(name)) > 1 for sheet in self.sheets)

    def require(self, name: str, key: str) -> None:
        """Refuse the extract unless every wave has this column, which the study's `key` names."""
        for sheet in self.sheets:
            if not sheet.positions(name):
                raise no_such_column(name, f"`{key}` in [{self.section}]", sheet.name, sheet.header)

    def differing(self, rows: Ints, others: Ints) -> set[str]:
        """Return the normalised names of the columns in which some row differs from its pair.

        Cells are compared as written. Each pair is from one sheet.
        """
        names: set[str] = set()
        for file in np.unique(self.files[rows]):
            sheet, own = self.sheets[file], self.files[rows] == file
            first = np.searchsorted(self.files, file)
            found = sheet.differing(rows[own] - first, others[own] - first)
            names |= {normalise_name(sheet.header[position]) for position in found}
        return names

    def column(self, name: str, *, quietly: bool = False) -> Column:
        """Return a column, with a cell for every row. It is empty in a wave that lacks the column.

        A column that is only compared is read `quietly`: it gives no warning, and is not kept.
        """
        column = self._columns.get(normalise_name(name))
        if column is None:
            column = self._read(name, [] if quietly else self.notes)
            if not quietly:
                self._keep(normalise_name(name), column)
        return replace(column, name=name, heading=name)

    def _keep(self, name: str, column: Column) -> None:
        self._columns[name] = column
        if not any(each.columns.is_used(p) for each in self.sheets for p in each.positions(name)):
            while sum(self._spare.values()) > _SPARE_BYTES:
                oldest = next(iter(self._spare))
                del self._spare[oldest], self._columns[oldest]
            self._spare[name] = column.codes.nbytes + _CELL_BYTES * len(column.cells)

    def _read(self, name: str, notes: list[Note]) -> Column:
        cells, codes = [EMPTY], []
        for file, sheet in enumerate(self.sheets):
            positions = sheet.positions(name)
            if len(positions) > 1:
                raise unreadable(sheet.name, f"has two columns named {name!r}. Rename one")
            if positions:
                index, texts = sheet.distinct(positions[0])
                codes.append(index + len(cells))
                cells += self._cells(file, sheet.header[positions[0]], texts, notes)
            else:
                codes.append(np.zeros(len(sheet.lines), np.int64))
        return Column(
            name, name, self.section, cells, np.concatenate(codes), self._rows, self.locate
        )

    def _cells(self, file: int, heading: str, texts: list[str], notes: list[Note]) -> list[Cell]:
        sheet = self.sheets[file]
        cells = read_cells(heading, texts, sheet, self.source, notes)
        labels = sheet.labels.get(heading)
        if labels:
            cells = [cell._replace(label=labels.get(cell.level, "")) for cell in cells]
        return [cell._replace(file=file) for cell in cells] if file else cells


def _locate(names: list[str], files: Ints, lines: Ints, row: int) -> tuple[str, int]:
    return names[files[row]], int(lines[row])


def read_extract(
    snapshot: Snapshot,
    section: str,
    source: Source,
    expected: Iterable[str] = (),
    used: Iterable[str] = (),
    *,
    arithmetic: Arithmetic = LATEST_ARITHMETIC,
) -> Extract:
    """Read a source's files from a snapshot, as one table.

    `expected` are column names that the study uses, which help to find the header. `used` are
    patterns for its other columns. Any column can be read, but these are decoded in one pass.
    """
    files = read_files(snapshot, section, source, expected, used, arithmetic=arithmetic)
    extract = Extract(section, source, [sheet for sheets in files for sheet in sheets])
    fields = _dictionary_fields(snapshot, section)
    extract.shown_if = {normalise_name(each.name): each.shown_if for each in fields}
    return extract


def read_files(
    snapshot: Snapshot,
    section: str,
    source: Source,
    expected: Iterable[str] = (),
    used: Iterable[str] = (),
    *,
    arithmetic: Arithmetic = LATEST_ARITHMETIC,
) -> list[list[Sheet]]:
    """Return the tables in each of a source's files."""
    names = frozenset(map(normalise_name, expected))
    request = ReadRequest(source, names, frozenset(used), arithmetic=arithmetic)
    unpacked = SizeTally()
    for file in snapshot.with_role(section):
        add_unpacked_size(file.name, file.content, unpacked)
    files = [_sheets_of(file, request) for file in snapshot.with_role(section)]
    if not files:
        raise unreadable(f"`path` in [{section}]", "matches only the dictionary. Name the export")
    described_by = snapshot.with_role(f"{section}-dictionary")
    catalogues = [file for file in described_by if is_sas_catalogue(file.content)]
    fields = _dictionary_fields(snapshot, section)

    def with_dictionaries(sheet: Sheet) -> Sheet:
        if sheet.reduction:  # they were applied before it was stored
            return sheet
        for catalogue in catalogues:
            sheet = with_sas_labels(sheet, catalogue.name, catalogue.content)
        return as_raw_export(sheet, fields, request)

    return [[with_dictionaries(sheet) for sheet in sheets] for sheets in files]


def _dictionary_fields(snapshot: Snapshot, section: str) -> list[DictionaryField]:
    files = snapshot.with_role(f"{section}-dictionary")
    dictionaries = (read_dictionary(file) for file in files if not is_sas_catalogue(file.content))
    return list({field.name: field for each in dictionaries for field in each}.values())


def _sheets_of(file: SourceFile, request: ReadRequest) -> list[Sheet]:
    if is_reduced(file.content):
        return read_reduced(file.name, file.content)
    return read_sheets(file.name, file.content, request)


def no_such_column(name: str, named_by: str, where: str, known: Iterable[str]) -> InputError:
    """Return the error for a column that is not there, with the nearest name or a list of them."""
    names = [each for each in known if each]
    listing = ", ".join(repr(each[:_LONGEST_NAME_LISTED]) for each in names[:_MOST_COLUMNS_LISTED])
    if len(names) > _MOST_COLUMNS_LISTED:
        listing += ", …"
    advice = suggestion(name, names) or f" The columns are {listing}."
    return InputError(
        f"There is no column {name!r} in {where}.{advice} Correct {named_by}.",
        public=f"There is no column {name!r}. Correct {named_by}.",
    )
