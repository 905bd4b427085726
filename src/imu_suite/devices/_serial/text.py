"""From a board's bytes to its readings, passing over boot messages and torn lines."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from imu_suite.devices._serial.settings import MEASURED
from imu_suite.recordings._labels import LONGEST_LABELLED_LINE, LabelledValue, labelled_values
from imu_suite.recordings._unit_names import Unit
from imu_suite.recordings._vocabulary import ROLES, Column, identify, parse_columns

_LINE_END = re.compile(rb"\r\n?|\n")
_BRACKETS = re.compile(r"[(\[][^)\]]*[)\]]")
_HOLDS_A_VALUE = re.compile(r"[:=]|(^|\s)[-+]?\d")
# So many rows of one width settle what bare numbers mean.
_ROWS_TO_GUESS = 5
# A time column's longest step among them, over its shortest.
_UNEVEN = 5.0
# So many readings with the same decimal places show a fixed format.
_HABIT = 20


class Reading(NamedTuple):
    """One sample as the board printed it."""

    values: list[float]
    """ax, ay, az, gx, gy, gz."""
    units: tuple[Unit | None, ...]
    """Of each value, where the text says."""
    time: float | None
    time_unit: Unit | None


class LineSplitter:
    """Whole lines, with any ending, from bytes that arrive in any pieces."""

    def __init__(self) -> None:
        self._rest = b""
        self._after_return = False

    def split(self, data: bytes) -> list[str]:
        if self._after_return:
            data = data.removeprefix(b"\n")
        self._after_return = data.endswith(b"\r")
        *lines, rest = _LINE_END.split(self._rest + data)
        # One byte over the limit marks the line as too long, however much more of it comes.
        self._rest = rest[: LONGEST_LABELLED_LINE + 1]
        return [
            line.decode(errors="replace") if len(line) <= LONGEST_LABELLED_LINE else "\ufffd"
            for line in lines
        ]


class _Layout:
    """Where the values stand in a row of bare numbers."""

    def __init__(self, columns: Sequence[Column | None], source: str) -> None:
        self.source = source
        self.width = len(columns)
        ranked = sorted(
            ((column.doubt, at, column) for at, column in enumerate(columns) if column),
            reverse=True,
        )
        best = {column.role: (at, column.unit) for _, at, column in ranked}
        self.complete = all(role in best for role in MEASURED)
        self.places = [best[role][0] for role in (*MEASURED, "t") if role in best]
        self.units = tuple(best[role][1] for role in MEASURED if role in best)
        self.time_unit = best["t"][1] if "t" in best else None


class _Decimals:
    """Sketches print fixed decimal places, so a number that has others has lost bytes."""

    def __init__(self) -> None:
        self._usual: list[int] = []
        self._run = 0
        self._padded = False

    def are_torn(self, texts: Sequence[str]) -> bool:
        places = [len(text.partition(".")[2]) for text in texts]
        torn = False
        if places != self._usual:
            torn = self._padded and self._run >= _HABIT
            self._usual, self._run, self._padded = places, 0, False
        self._run += 1
        # Only a format that pads with zeros promises its places.
        self._padded = self._padded or any(
            count > 1 and text.endswith("0") for count, text in zip(places, texts, strict=True)
        )
        return torn


class LineParser:
    """Reads rows of numbers, and labelled values on one line or several."""

    def __init__(self, columns: Sequence[Column | None] | None = None) -> None:
        self.passed_over = 0
        """Lines, or groups of labelled lines, that gave no reading."""
        self.last_message = ""
        """The last line that was not data."""
        self.problem = ""
        """Why rows of numbers cannot be read, if so."""
        self.form = ""
        """How the last reading was understood."""
        self._is_given = columns is not None
        self._layout = _Layout(columns, "the columns parameter") if columns else None
        self._is_guessed = False
        self._decimals = _Decimals()
        self._strangers: list[list[str]] = []
        self._record: dict[str, LabelledValue] = {}
        self._shape: list[object] = []
        self._usual_shape: list[object] = []
        self._last_shape: list[object] = []

    def interrupt(self) -> None:
        """Forget what was half read: the lines that follow do not continue it."""
        self._record, self._shape, self._strangers = {}, [], []

    def parse(self, line: str, may_be_torn: bool = False) -> list[Reading]:
        """The readings that `line` completes. `may_be_torn` says that its start was not seen."""
        cells = _cells(line)
        if cells and self._layout and len(cells) == self._layout.width and not may_be_torn:
            try:
                return self._row(self._layout, cells)
            except ValueError:
                pass
        if cells and all(map(_is_number, cells)):
            self.passed_over += 1
            return [] if may_be_torn else self._stranger(cells)
        if self._header(cells):
            return []
        values = labelled_values(line)
        if cells and not values:
            self.passed_over += 1
            self.last_message = line.strip()
        return self._labelled(values)

    def _row(self, layout: _Layout, cells: list[str]) -> list[Reading]:
        texts = [cells[at] for at in layout.places]
        if len(texts) > len(MEASURED) and ":" in texts[-1]:
            texts.pop()  # a time of day is no better than the host's
        readings = self._reading(texts, layout.units, layout.time_unit)
        self._strangers, self.problem, self.form = [], "", f"columns from {layout.source}"
        return readings

    def _reading(
        self, texts: list[str], units: tuple[Unit | None, ...], time_unit: Unit | None
    ) -> list[Reading]:
        values = list(map(float, texts))
        if not math.isfinite(sum(values)) or self._decimals.are_torn(texts):
            self.passed_over += 1
            return []
        time = values.pop() if len(values) > len(MEASURED) else None
        return [Reading(values, units, time, time_unit)]

    def _header(self, cells: list[str]) -> bool:
        if len(cells) < len(MEASURED):
            return False
        if any(_HOLDS_A_VALUE.search(_BRACKETS.sub("", cell)) for cell in cells):
            return False
        layout = _Layout([identify(cell) for cell in cells], "the header")
        if layout.complete and not self._is_given:
            self._layout, self._is_guessed = layout, False
        return layout.complete

    def _stranger(self, cells: list[str]) -> list[Reading]:
        """Numbers that fit no layout: one such row is torn, and several alike are the format."""
        alike = [row for row in self._strangers if len(row) == len(cells)]
        rows = self._strangers = [*alike, cells][-_ROWS_TO_GUESS:]
        if len(rows) < _ROWS_TO_GUESS:
            return []
        found = f"the lines hold {len(cells)} numbers"
        if self._layout and not self._is_guessed:
            self.problem = f"{found}, but {self._layout.source} names {self._layout.width}"
            return []
        timed = len(cells) == len(MEASURED) + 1 and _ticks([float(row[0]) for row in rows])
        if not timed and len(cells) != len(MEASURED):
            self.problem = f"{found} and no header: name them, as in columns:=t,ax,ay,az,_,gx,gy,gz"
            return []
        names = ("t", *MEASURED) if timed else MEASURED
        layout = _Layout(parse_columns(names), f"their count ({','.join(names)})")
        self._layout, self._is_guessed = layout, True
        self.passed_over -= len(rows)
        return [reading for row in rows for reading in self._row(layout, row)]

    def _labelled(self, values: list[LabelledValue]) -> list[Reading]:
        """A sample is an acceleration and the rate that follows it, with the last time seen."""
        found = {value.role: value for value in values if value.role in (*MEASURED, "t")}
        if len(found) < sum(value.role in found for value in values):
            found = {}  # two lines run together
        if any(role in self._record for role in found):
            self.passed_over += any(role in self._record for role in MEASURED)
            self._record, self._shape = {}, []
        self._record |= found
        if not any(role in self._record for role in ROLES["accel"]):
            self._record = {"t": self._record["t"]} if "t" in self._record else {}
            return []
        if len(self._shape) < _HABIT:
            self._shape.append([(role, value.unit) for role, value in found.items()])
        if not all(role in self._record for role in MEASURED):
            return []
        record, shape = self._record, self._shape
        self._record, self._shape = {}, []
        # A lost line or unit changes the shape once; a new sketch changes it for good.
        if not self._usual_shape or shape == self._last_shape:
            self._usual_shape = shape
        self._last_shape = shape
        if shape != self._usual_shape:
            self.passed_over += 1
            return []
        self.form, self.problem = "labelled values", ""
        return self._reading(
            [record[role].text for role in (*MEASURED, "t") if role in record],
            tuple(record[role].unit for role in MEASURED),
            record["t"].unit if "t" in record else None,
        )


def _cells(line: str) -> list[str]:
    line = line.strip().strip("#,;\ufeff")
    for delimiter in ";,\t":
        if delimiter in line:
            return [cell.strip() for cell in line.split(delimiter)]
    return line.split()


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _ticks(values: list[float]) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    return values[0] >= 0 and min(steps) > 0 and max(steps) <= _UNEVEN * min(steps)
