"""Decides which of a table's columns hold what."""

from __future__ import annotations

import itertools
import math
import re
from typing import NamedTuple

from imu_suite.errors import UserError, Warn, suggest
from imu_suite.recordings._logs.capture import MONITOR_CLOCK
from imu_suite.recordings._logs.clock import survey_ticks
from imu_suite.recordings._logs.table import Table
from imu_suite.recordings._unit_names import Unit
from imu_suite.recordings._vocabulary import ROLES, Column, identify, parse_columns

EXAMPLE = "--columns t,ax,ay,az,gx,gy,gz (_ passes over a column)"
# ROS messages, and tables exported from them, are in SI units by definition.
_ROS_NAME = re.compile(r"(linear_acceleration|angular_velocity|magnetic_field)[./_][xyz]$")
_ROS_STAMP = re.compile(r"header[./_]stamp'$")


class Placed(NamedTuple):
    """A column with its position, and whether its name is that of a log in SI units."""

    at: int
    column: Column
    clean: bool


class Group(NamedTuple):
    """The columns of one quantity, in the order of its axes."""

    indices: list[int]
    unit: Unit | None
    clean: bool


def _from_header(table: Table) -> list[Placed]:
    return [
        Placed(at, column, name.strip().lower() == column.role or bool(_ROS_NAME.search(name)))
        for at, name in enumerate(table.layout.names)
        if (column := identify(name)) and at < max(table.layout.widths)
    ]


def _parse(names: list[str]) -> list[Column | None]:
    """The meanings of --columns. Only `sec,nanosec` may share a role."""
    fraction = [
        before == "sec" and name == "nanosec" for before, name in itertools.pairwise(["", *names])
    ]
    try:
        columns = parse_columns(
            "_" if skip else name for name, skip in zip(names, fraction, strict=True)
        )
    except ValueError as error:
        raise UserError(f"--columns: {error}") from None
    if any(fraction):
        columns[fraction.index(True)] = identify("nanosec")
    return columns


def _from_pairs(table: Table, pairs: list[str]) -> list[Placed]:
    """`ax=Name` or `ax=3` picks a column; the header names the rest."""
    names = [name.strip().lower() for name in table.layout.names]
    placed = []
    for pair, column in zip(pairs, _parse([p.partition("=")[0] for p in pairs]), strict=True):
        wanted = pair.partition("=")[2].strip()
        if wanted.lower() in names:
            at = names.index(wanted.lower())
        elif re.fullmatch(r"[1-9][0-9]{0,4}", wanted):
            at = int(wanted) - 1 + table.own_columns_from
        else:
            raise UserError(
                f"{table.name} has no column {wanted!r}{suggest(wanted, table.layout.names)}"
            )
        if at >= max(table.layout.widths):
            raise UserError(f"{table.name}: its rows have no column {wanted!r}")
        if column:
            placed.append(Placed(at, column, False))
    roles, taken = {each.column.role for each in placed}, {each.at for each in placed}
    rest = [p for p in _from_header(table) if p.column.role not in roles and p.at not in taken]
    return [_with_header_unit(table, each) for each in placed] + rest


def _with_header_unit(table: Table, placed: Placed) -> Placed:
    names = table.layout.names
    named = identify(names[placed.at]) if placed.at < len(names) else None
    if named is None or named.quantity != placed.column.quantity:
        return placed
    return placed._replace(column=placed.column._replace(unit=placed.column.unit or named.unit))


def place_columns(table: Table, option: str | None, note: Warn) -> list[Placed]:
    """Every column that has a meaning, from --columns or else from the header."""
    layout, first = table.layout, table.own_columns_from
    if option is None or "=" in option:
        if len(layout.names) > first and len(layout.names) < layout.used_width and not option:
            raise UserError(
                f"{table.name}: the header has {len(layout.names) - first} names, but the rows "
                f"have {layout.used_width - first} cells; if commas mark decimals too, save it "
                f"with semicolons, and otherwise give {EXAMPLE}"
            )
        return _from_pairs(table, option.split(",")) if option else _from_header(table)
    names = option.split(",")
    spare = layout.used_width - first - len(names)
    if len(names) + first > max(layout.widths) or spare >= len(names) - 1 > 0:
        raise UserError(
            f"{table.name}: --columns names {len(names)} columns, but the rows have "
            f"{layout.used_width - first}; name each, with _ for one to pass over"
        )
    if spare > 0:
        note(f"{table.name}: passing over the last {spare} column(s), which --columns leaves out")
    placed = [
        _with_header_unit(table, Placed(at, column, column.unit is None))
        for at, column in enumerate(_parse(names), first)
        if column
    ]
    return placed + [each for each in _from_header(table) if each.at < first]


def find_group(table: Table, placed: list[Placed], quantity: str) -> Group | None:
    """The columns of a quantity, or None if any axis is missing."""
    chosen = []
    for role in ROLES[quantity]:
        rivals = sorted((p for p in placed if p.column.role == role), key=lambda p: p.column.doubt)
        if not rivals:
            return None
        if len(rivals) > 1 and rivals[0].column.doubt == rivals[1].column.doubt:
            if quantity in ("mag", "orientation"):
                return None
            raise UserError(
                f"{table.name}: both {table.label(rivals[0].at)} and {table.label(rivals[1].at)} "
                f"could be {role}; choose with --columns, by position or as in {role}=NAME"
            )
        chosen.append(rivals[0])
    units = {each.column.unit for each in chosen if each.column.unit}
    if len(units) > 1:
        raise UserError(
            f"{table.name}: the {quantity} columns state different units "
            f"({', '.join(sorted(unit.name for unit in units))}); correct the header"
        )
    return Group(
        [each.at for each in chosen], next(iter(units), None), all(p.clean for p in chosen)
    )


def missing_columns(table: Table, placed: list[Placed], roles: tuple[str, ...]) -> UserError:
    """The message for a table that lacks some of `roles`."""
    found = {each.column.role for each in placed}
    names = table.layout.names[table.own_columns_from :]
    if not names and not found & set(roles):
        count = table.layout.used_width - table.own_columns_from
        return UserError(f"{table.name} has {count} columns and no header; give {EXAMPLE}")
    missing = ", ".join(role for role in roles if role not in found)
    among = f" among {', '.join(names)!r:.200}" if names else ""
    return UserError(f"{table.name}: no column for {missing}{among}; name them with {EXAMPLE}")


def find_time(table: Table, placed: list[Placed]) -> list[Placed]:
    """The columns that could be the time, the best first: one that advances, the board's own."""
    ranked = []
    for each in placed:
        if each.column.role == "t" and (ticks := survey_ticks(table, each.at)):
            stalls = math.isnan(ticks.step) or ticks.repeated > 0.2 or ticks.backwards > 0.2
            monitor = table.label(each.at) == repr(MONITOR_CLOCK)
            vague = not (each.column.unit or each.clean or ticks.dates or ticks.first > 1e17)
            # Beside a message's own stamp, an exported topic has the time of its arrival.
            arrival = not _ROS_STAMP.search(table.label(each.at)) or not ticks.first
            ranked.append(((stalls, monitor, arrival, each.column.doubt, vague, each.at), each))
    return [each for _, each in sorted(ranked)]
