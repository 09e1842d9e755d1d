"""Rough distances between the delay vectors of two epochs, in single precision.

A *couple* is two epochs k and l, and each of the ``LANES`` lanes works on a couple of
its own. A *strip* holds ``DEPTH`` such vectors: the cells from vector i of k to the
vectors j, j + 1, ... of l. Stepping i and j together follows adjacent diagonals.

Rough distances only settle the cases that their error (see `blur`) cannot change. They
are positive, so their bits are ordered as they are, and are compared as integers.
"""

from functools import partial
from itertools import pairwise

import numpy as np
from llvmlite import ir
from numba import types

from .instructions import (
    I32,
    I64,
    INT,
    NOTHING,
    Builder,
    Memory,
    Value,
    Vector,
    as_written,
    folded,
    instruction,
    pick,
    repeated,
    transposed,
)
from .jit import Array, part
from .simd import LANES

DEPTH = 8
STRIP = DEPTH * LANES
#: The bits that a lane holds.
WORD = 32
#: Steps that are worked on together, in whole words.
TILE = 2 * WORD
#: Samples before and after each epoch, which put the cells beyond it far away.
MARGIN = 8

_UNIT = 2.0**-24
#: Starts every sum. It is more than underflow can lose.
FLOOR = 2.0**-100

_FLOATS = ir.VectorType(ir.FloatType(), STRIP)
STRIPS, _lanes = Vector(I32, STRIP), Vector(I32, LANES)
SINGLES = (types.float32,)


def with_margins(x: Array, dtype: type[np.floating], value: float) -> Array:
    """Copy the rows between two margins of this value."""
    padded = np.full((len(x), x.shape[1] + 2 * MARGIN), value, dtype)
    padded[:, MARGIN:-MARGIN] = x
    return padded


def blur(x: Array, dim: int, delay: int) -> tuple[Array, float]:
    """Bound the error of rough distances: absolute for each vector, and relative.

    Rounding the samples of a and b moves their distance d by at most u(|a| + |b|), which
    is at most u(2|a| + d). The dim squares of differences are then summed with nothing
    subtracted, which changes d by less than u(dim / 2 + 2) of itself. So an artefact
    blurs only the vectors that contain it. The bounds are for d, not its square.
    """
    n, squares = x.shape[1] - (dim - 1) * delay, x * x
    norms = np.sqrt(sum(squares[:, c * delay : c * delay + n] for c in range(dim)))
    return 2.1 * _UNIT * norms + 2 * FLOOR**0.5, (0.55 * dim + 5) * _UNIT


def _least(builder: Builder, a: Value, b: Value) -> Value:
    return builder.select(builder.icmp_unsigned("<", a, b), a, b)


def _for_each_diagonal(builder: Builder, lanes: Value) -> Value:
    return pick(builder, list(range(LANES)) * DEPTH, lanes)


@instruction(STRIPS, types.float32)
def filled(builder: Builder, value: Value) -> Value:
    """Put one value in every cell."""
    return repeated(builder, builder.bitcast(value, I32), STRIP)


@instruction(STRIPS, SINGLES, INT)
def load_strip(builder: Builder, memory: Memory, index: Value) -> Value:
    """Read ``STRIP`` values."""
    return memory.load(index, STRIPS.layout)


@instruction(STRIPS, SINGLES, INT)
def load_for_each_diagonal(builder: Builder, memory: Memory, index: Value) -> Value:
    """Read ``LANES`` values, and repeat them."""
    return _for_each_diagonal(builder, memory.load(index, _lanes.layout))


@instruction(NOTHING, SINGLES, INT, STRIPS)
def _store(builder: Builder, memory: Memory, index: Value, strip: Value) -> None:
    memory.store(index, strip)


@instruction(NOTHING, SINGLES, INT, STRIPS)
def _add_to(builder: Builder, memory: Memory, index: Value, strip: Value) -> None:
    total = builder.fadd(memory.load(index, _FLOATS), builder.bitcast(strip, _FLOATS))
    memory.store(index, total)


@instruction(STRIPS, STRIPS, SINGLES, INT, SINGLES, INT)
def _add_squares(
    builder: Builder, sums: Value, a: Memory, i: Value, b: Memory, j: Value
) -> Value:
    own = _for_each_diagonal(builder, a.load(i, ir.VectorType(ir.FloatType(), LANES)))
    gaps = builder.fsub(own, b.load(j, _FLOATS))
    squares = builder.fmul(gaps, gaps, flags=["contract"])
    total = builder.fadd(builder.bitcast(sums, _FLOATS), squares, flags=["contract"])
    return builder.bitcast(total, STRIPS.layout)


@instruction(_lanes, STRIPS)
def least_of(builder: Builder, strip: Value) -> Value:
    """Take the minimum over the diagonals."""
    return folded(builder, strip, LANES, partial(_least, builder))


@instruction(_lanes, STRIPS)
def first_of(builder: Builder, strip: Value) -> Value:
    """Take the first diagonal."""
    return pick(builder, range(LANES), strip)


@instruction(STRIPS, STRIPS, STRIPS)
def slide(builder: Builder, columns: Value, strip: Value) -> Value:
    """Move the minima of the columns on by one step, and include a strip in them."""
    places = [*range(LANES, STRIP), *range(2 * STRIP - LANES, 2 * STRIP)]
    return _least(builder, pick(builder, places, columns, strip), strip)


@instruction(NOTHING, SINGLES, INT, _lanes, INT, INT)
def keep_two(
    builder: Builder, best: Memory, at: Value, cells: Value, mask: Value, label: Value
) -> None:
    """Put a label into the bits of ``mask``, and keep the lowest and second lowest."""
    mask, label = (repeated(builder, builder.trunc(v, I32), LANES) for v in (mask, label))
    key = builder.or_(builder.and_(cells, builder.not_(mask)), label)
    after = builder.add(at, I64(LANES))
    first, second = best.load(at, _lanes.layout), best.load(after, _lanes.layout)
    loser = builder.select(builder.icmp_unsigned(">", key, first), key, first)
    best.store(at, _least(builder, key, first))
    best.store(after, _least(builder, loser, second))


@instruction(STRIPS, STRIPS, STRIPS)
def excess(builder: Builder, cells: Value, limits: Value) -> Value:
    """Count the single-precision numbers from each limit up to its cell."""
    return builder.sub(cells, limits)


@instruction(STRIPS, STRIPS, STRIPS)
def shift_in_signs(builder: Builder, bits: Value, excesses: Value) -> Value:
    """Append a bit to each word: 1 where the cell is below its limit."""
    signs = builder.lshr(excesses, STRIPS.layout([31] * STRIP))
    return builder.or_(builder.shl(bits, STRIPS.layout([1] * STRIP)), signs)


@instruction(_lanes, _lanes, STRIPS)
def tightest(builder: Builder, so_far: Value, excesses: Value) -> Value:
    """Keep the least excess that is not negative."""
    least = folded(builder, excesses, LANES, partial(_least, builder))
    return _least(builder, so_far, least)


@instruction(INT, _lanes, INT)
def any_below(builder: Builder, excesses: Value, limit: Value) -> Value:
    """Return whether some excess is below the limit, and not negative."""
    limits = repeated(builder, builder.trunc(limit, I32), LANES)
    below = builder.icmp_unsigned("<", excesses, limits)
    return builder.zext(builder.bitcast(below, ir.IntType(LANES)), I64)


@instruction(INT, STRIPS, STRIPS, STRIPS)
def between(builder: Builder, low: Value, cells: Value, high: Value) -> Value:
    """Return a word whose bits mark the cells with ``low <= cell <= high``."""
    above = builder.icmp_signed(">=", cells, low)
    return builder.bitcast(builder.and_(above, builder.icmp_signed("<=", cells, high)), I64)


@instruction(NOTHING, (types.uint32,), INT, STRIPS, INT)
def store_words(
    builder: Builder, table: Memory, at: Value, bits: Value, shift: Value
) -> None:
    """Write the words, moved up by ``shift`` bits."""
    table.store(at, builder.shl(bits, repeated(builder, builder.trunc(shift, I32), STRIP)))


def _window(builder: Builder, table: Memory, diagonal: Value, bit: Value) -> Value:
    word = builder.ashr(bit, I64(WORD.bit_length() - 1))
    rows = (builder.mul(builder.add(word, I64(c)), table.shape[2]) for c in range(3))
    starts = (builder.mul(builder.add(row, diagonal), I64(LANES)) for row in rows)
    words = [table.load(start, _lanes.layout) for start in starts]
    down = builder.and_(builder.trunc(bit, I32), I32(WORD - 1))
    up = repeated(builder, builder.sub(I32(WORD - 1), down), LANES)
    down, one = repeated(builder, down, LANES), _lanes.layout([1] * LANES)
    halves = [
        builder.or_(builder.lshr(low, down), builder.shl(builder.shl(high, one), up))
        for low, high in pairwise(words)
    ]
    places = [lane + half * LANES for lane in range(LANES) for half in range(2)]
    return builder.bitcast(pick(builder, places, *halves), ir.VectorType(I64, LANES))


@instruction(NOTHING, (types.uint32,), INT, INT, INT, INT, (types.uint64,), INT)
def cut_windows(
    builder: Builder,
    table: Memory,
    diagonal: Value,
    diagonal_step: Value,
    bit: Value,
    bit_step: Value,
    out: Memory,
    place: Value,
) -> None:
    """Cut 64 bits out of each of ``LANES`` diagonals, into one row of ``out`` per lane."""
    vectors = []
    for _ in range(LANES):
        vectors.append(_window(builder, table, diagonal, bit))
        diagonal, bit = builder.add(diagonal, diagonal_step), builder.add(bit, bit_step)
    for vector in transposed(builder, vectors):
        out.store(place, vector)
        place = builder.add(place, out.shape[1])


@part
def interleave(rows: Array, couples: Array, first: int, out: Array) -> None:
    """Put the rows of a group of couples into the lanes of ``out[0]`` and ``out[1]``."""
    as_written()
    for side in range(2):
        for lane in range(LANES):
            row = couples[first + lane, side]
            for t in range(rows.shape[1]):
                out[side, t, lane] = rows[row, t]


@part
def sweep(x: Array, i: int, j: int, n: int, dim: int, delay: int, out: Array) -> None:
    """Fill ``out`` with ``n`` strips, from vectors i and j of interleaved ``x`` on.

    The sums are those of `distances.diagonal`: a tail of one block of squares plus a
    head of the next. ``out`` needs room for one delay vector beyond the ``n`` strips.
    """
    as_written()
    i, j = (MARGIN + i) * LANES, (x.shape[1] + MARGIN + j) * LANES
    step, span, end = delay * LANES, dim * delay * LANES, n * LANES
    phase = 0
    while phase < step and phase < end:
        start = phase
        while start < end:
            tail, t = filled(FLOOR), start + span
            while t > start:
                t -= step
                tail = _add_squares(tail, x, i + t, x, j + t)
                _store(out, t * DEPTH, tail)
            start += span
            head, t, stop = filled(0.0), t + step, start if start < end else end
            while t < stop:
                head = _add_squares(head, x, i + t + span - step, x, j + t + span - step)
                _add_to(out, t * DEPTH, head)
                t += step
        phase += LANES
