"""Splitting unquoted delimited text, and numbering the distinct texts of each column."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from cf_lrmc.kernels.jit import Ints, inlined, kernel
from cf_lrmc.kernels.threads import over_range, thread_count

_FIRST_SLOTS = 2**15
_WORD = 8
_ONES, _HIGHS = np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
_NEWLINE, _ZERO = ord("\n"), ord("0")
_DONE, _FULL, _IRREGULAR = range(3)

Bytes = NDArray[np.uint8]
# A column of text as codes and an Arrow array of their bytes, or a column of integers.
Column = tuple[Ints, Any] | Ints


class _Part(NamedTuple):
    """One thread's share of the lines, and its own hash table for each column."""

    text: Bytes
    cursor: Ints  # the next byte, the last byte plus one, and the next row
    keys: NDArray[np.uint64]  # by column and slot: a text of up to seven bytes, or a hash
    codes: Ints  # by column and slot, plus one
    spans: Ints  # by column and code: where the text first starts and ends
    counts: Ints


def split_columns(data: bytes, start: int, sep: str, integer: list[bool]) -> list[Column] | None:
    """The columns of `data[start:]`, or None unless it has lines, each with just these fields.

    An `integer` column must hold digits alone.
    """
    text, stop = np.frombuffer(data, np.uint8), len(data)
    while stop > start and data[stop - 1] == _NEWLINE:
        stop -= 1
    if stop <= start or not integer:
        return None
    # Words are read past a field's end, so the last lines are split in a padded copy.
    tail = max(data.rfind(b"\n", start, max(stop - _WORD, start)) + 1, start)
    shares = np.linspace(start, tail, thread_count() + 1, dtype=int)[1:-1]
    cuts = [start, *(max(data.rfind(b"\n", start, at) + 1, start) for at in shares), tail]
    pieces = [(text, *span) for span in pairwise(cuts)]
    pieces.append(
        (np.frombuffer(data[tail:stop] + b"\n" + bytes(_WORD), np.uint8), 0, stop - tail + 1)
    )
    rows = np.cumsum([0, *(_count_lines(each[first:last]) for each, first, last in pieces)])

    places = np.where(integer, -np.cumsum(integer), np.cumsum(np.logical_not(integer)) - 1)
    codes = np.empty((len(integer) - sum(integer), rows[-1]), np.int32)
    numbers = np.empty((sum(integer), rows[-1]), np.int64)
    parts: list[Any] = [None] * len(pieces)

    def work(first: int, last: int) -> None:
        for at in range(first, last + (last == len(pieces) - 1)):
            cursor = np.array([*pieces[at][1:], rows[at]])
            part = _Part(
                pieces[at][0],
                cursor,
                *_tables(len(codes), _FIRST_SLOTS),
                np.zeros(len(codes), np.int64),
            )
            while (state := _split(part, ord(sep), places, codes, numbers)) == _FULL:
                part, full = (
                    _Part(
                        part.text, cursor, *_tables(len(codes), 4 * part.keys.shape[1]), part.counts
                    ),
                    part,
                )
                _move_tables(full, part)
            parts[at] = part if state == _DONE else None

    over_range(work, len(pieces) - 1, len(data))
    if not all(parts):
        return None
    return [_merge(parts, rows, codes[at], at) if at >= 0 else numbers[-at - 1] for at in places]


def _tables(columns: int, slots: int) -> tuple[NDArray[np.uint64], Ints, Ints]:
    shape = columns, slots
    return np.zeros(shape, np.uint64), np.zeros(shape, np.int32), np.zeros(shape, np.int64)


def _merge(parts: list[_Part], rows: Ints, codes: Ints, column: int) -> Column:
    """One numbering for all parts, in order of first appearance."""
    texts: list[Any] = []
    for part in parts:
        spans = part.spans[column, : 2 * part.counts[column]]
        offsets = np.append(0, np.cumsum(spans[1::2] - spans[::2]))
        picked = np.repeat(spans[::2] - offsets[:-1], np.diff(offsets)) + np.arange(offsets[-1])
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(part.text[picked])]
        texts.append(pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers))
    merged = pa.concat_arrays(texts).dictionary_encode()
    renamed, starts = np.array(merged.indices), np.cumsum([len(each) for each in texts])
    for start, first, last in zip(starts, rows[1:], rows[2:], strict=False):
        _rename(codes[first:last], renamed[start:])
    return codes, merged.dictionary


@intrinsic
def _word(_: Any, text: Any, at: Any) -> Any:
    """The eight bytes from `text[at]` on, the first of them lowest."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array, first = context.make_array(text)(context, builder, values[0]), values[1]
        if context.enable_boundscheck:  # numba checks only the reads that it compiles itself
            for index in (first, builder.add(first, first.type(_WORD - 1))):
                cgutils.do_boundscheck(context, builder, index, array.nitems)
        address = builder.gep(array.data, [first])
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(text, types.intp), build


@inlined
def _scan(text: Bytes, at: int, sep: int) -> tuple[Any, np.uint64]:
    """Where the field ends, and its key: its own bytes under a final 1 if it is short."""
    key = np.uint64(0)
    while True:
        word = _word(text, at)
        a, b = word ^ (_ONES * np.uint64(sep)), word ^ (_ONES * np.uint64(_NEWLINE))
        ends = ((a - _ONES) & ~a | (b - _ONES) & ~b) & _HIGHS
        if ends:
            marker = (ends & (~ends + np.uint64(1))) >> np.uint64(7)
            last = word & (marker - np.uint64(1)) | marker
            return at + np.intp(trailing_zeros(ends) >> 3), key ^ last
        key, at = (key ^ key >> np.uint64(32) ^ word) * _SCATTER | _HIGHS, at + _WORD


@inlined
def _home(key: np.uint64, slots: int) -> int:
    return np.intp((key * _SCATTER) >> np.uint64(34)) & (slots - 1)  # type: ignore[return-value]


@inlined
def _is_same(text: Bytes, start: int, stop: int, other: int, other_stop: int) -> bool:
    same = stop - start == other_stop - other
    for k in range(stop - start if same else 0):
        same &= text[start + k] == text[other + k]
    return same


@kernel
def _split(part: _Part, sep: int, places: Ints, codes: Ints, numbers: Ints) -> int:
    text, slots, spans = part.text, part.keys.shape[1], part.spans
    at, row, is_full = part.cursor[0], np.uintp(part.cursor[2]), False
    while at < part.cursor[1] and not is_full:
        for field in range(len(places)):
            stop, key = _scan(text, at, sep)
            if (text[np.uintp(stop)] == _NEWLINE) != (field == len(places) - 1):
                return _IRREGULAR
            if places[field] < 0:
                number, is_number = 0, 0 < stop - at < 19
                for k in range(np.uintp(at), np.uintp(stop)):
                    is_number &= _ZERO <= text[k] <= _ZERO + 9
                    number = 10 * number + int(text[k]) - _ZERO
                if not is_number:
                    return _IRREGULAR
                numbers[np.uintp(-places[field] - 1), row] = number
            else:
                column, slot = np.uintp(places[field]), np.uintp(_home(key, slots))
                code = part.codes[column, slot] - 1
                while code >= 0 and not (
                    part.keys[column, slot] == key
                    and (
                        stop - at < _WORD
                        or _is_same(
                            text, at, stop, spans[column, 2 * code], spans[column, 2 * code + 1]
                        )
                    )
                ):
                    slot = np.uintp((np.intp(slot) + 1) & (slots - 1))
                    code = part.codes[column, slot] - 1
                if code < 0:
                    code = part.counts[column]
                    part.keys[column, slot], part.codes[column, slot] = key, code + 1
                    spans[column, 2 * code], spans[column, 2 * code + 1] = at, stop
                    part.counts[column] += 1
                    is_full |= 3 * code > slots
                codes[column, row] = code
            at = stop + 1
        row += np.uintp(1)
    part.cursor[0], part.cursor[2] = at, row
    return _FULL if is_full else _DONE


@kernel
def _move_tables(old: _Part, new: _Part) -> None:
    slots = new.keys.shape[1]
    for column in range(len(old.keys)):
        for k in range(old.keys.shape[1]):
            new.spans[column, k] = old.spans[column, k]
            if old.codes[column, k]:
                slot = _home(old.keys[column, k], slots)
                while new.codes[column, slot]:
                    slot = (slot + 1) & (slots - 1)
                new.keys[column, slot], new.codes[column, slot] = (
                    old.keys[column, k],
                    old.codes[column, k],
                )


@kernel
def _count_lines(text: Bytes) -> int:
    lines = 0
    for start in range(0, len(text), 192):
        few = np.uint8(0)  # narrow, so that a whole register is counted at once
        for k in range(np.uintp(start), np.uintp(min(start + 192, len(text)))):
            few = np.uint8(few + (text[k] == _NEWLINE))
        lines += int(few)
    return lines


@kernel
def _rename(codes: Ints, renamed: Ints) -> None:
    for k in range(len(codes)):
        codes[k] = renamed[np.uint32(codes[k])]
