"""Counting how often each bit of a word is set, without taking the words apart.

The counts are kept in *planes*: words that each hold one binary digit of 64 counts. A
carry-save adder takes three words of one weight and leaves one, and one of twice the
weight. Each level of the planes has two vectors: a sum, and a word that waits for a
second to be added with. So a word costs one adder on average, however large the counts.
"""

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .distances import aligned
from .instructions import (
    I32,
    I64,
    INDICES,
    INT,
    NOTHING,
    Builder,
    Memory,
    Register,
    Value,
    Vector,
    as_written,
    instruction,
    pick,
    repeated,
    vector_of,
)
from .jit import Array, filling_kernel, part
from .simd import LANES

#: The words that `add_looked_up` adds at once.
FAN = 16
#: The levels that it uses, which hold four digits and no waiting word.
FAN_LEVELS = 2
#: The words that it can fetch with one index.
ABREAST = LANES // 2

_words, _counts = Vector(I64, LANES), Vector(I32, 64)
_WORDS, _ABREAST = (types.uint64,), ir.VectorType(I64, ABREAST)


def empty_planes(n_vectors: int, n_additions: int, fanned: bool) -> tuple[Array, Array]:
    """Return planes (levels, vectors, 2, lanes), and the digit of each level's two.

    That is -1 where no word is waiting after so many additions.
    """
    digits = np.arange(n_additions.bit_length()).repeat(2)
    digits[1::2][n_additions >> digits[1::2] & 1 == 0] = -1
    if fanned:
        digits = np.concatenate(
            [np.arange(2 * FAN_LEVELS), np.where(digits < 0, -1, 2 * FAN_LEVELS + digits)]
        )
    planes = aligned((len(digits) // 2, n_vectors, 2, LANES), np.uint64)
    return planes, digits.reshape(-1, 2)


def _adder(builder: Builder, a: Value, b: Value, c: Value) -> tuple[Value, Value]:
    """Return the sum and the carry."""
    odd = builder.xor(a, b)
    return builder.xor(odd, c), builder.or_(builder.and_(a, b), builder.and_(odd, c))


@instruction(_words, _WORDS, INT)
def load_words(builder: Builder, memory: Memory, index: Value) -> Value:
    """Read ``LANES`` words."""
    return memory.load(index, _words.layout)


@instruction(NOTHING, _WORDS, INT, _words)
def _store(builder: Builder, memory: Memory, index: Value, words: Value) -> None:
    memory.store(index, words)


@instruction(_words, _WORDS, INT, _words)
def _add_to_waiting(builder: Builder, planes: Memory, at: Value, words: Value) -> Value:
    after = builder.add(at, I64(LANES))
    both = planes.load(at, _words.layout), planes.load(after, _words.layout)
    total, carry = _adder(builder, *both, words)
    planes.store(at, total)
    return carry


@part
def add(planes: Array, level: int, vector: int, words: Register, n_before: int) -> None:
    """Add words to a vector of the planes, which has had so many at this level."""
    at = (level * planes.shape[1] + vector) * 2 * LANES
    while n_before & 1:
        words = _add_to_waiting(planes, at, words)
        at += planes.shape[1] * 2 * LANES
        n_before >>= 1
    _store(planes, at + LANES, words)


@instruction(_words, _WORDS, INT, _WORDS, INT, INDICES, INT, (INT,), INT)
def add_looked_up(
    builder: Builder,
    planes: Memory,
    vector: Value,
    words: Memory,
    origin: Value,
    index: Memory,
    start: Value,
    offsets: Memory,
    first: Value,
) -> Value:
    """Add ``FAN`` words to each lane of the lowest levels, and return the carry.

    Word s of lane u is ``words[s, origin + m - u]``, where m is
    ``index[start + offsets[first + s] + u]``. The third axis of ``words`` has length 1 or
    ``ABREAST``, and each u fills that many lanes.
    """

    def look_up(size: int, s: int) -> Value:
        row = builder.add(start, offsets.item(builder.add(first, I64(s))))
        base, found = builder.add(origin, builder.mul(words.shape[1], I64(s))), []
        for u in range(LANES // size):
            m = builder.zext(index.item(builder.add(row, I64(u))), I64)
            at = builder.mul(builder.add(builder.add(base, m), I64(-u)), I64(size))
            found.append(words.item(at) if size == 1 else words.load(at, _ABREAST))
        if size == 1:
            return vector_of(builder, found)
        return pick(builder, range(LANES), found[0], found[1])

    def carry_into(digit: int, size: int, s: int) -> Value:
        if digit == 0:
            return look_up(size, s)
        halves = [carry_into(digit - 1, size, s + c) for c in (0, 2 ** (digit - 1))]
        digits[digit - 1], carry = _adder(builder, digits[digit - 1], *halves)
        return carry

    at = builder.mul(vector, I64(2 * LANES))
    carry = cgutils.alloca_once(builder, _words.layout)
    next_level = builder.add(at, builder.mul(planes.shape[1], I64(2 * LANES)))
    places = [builder.add(p, I64(side)) for p in (at, next_level) for side in (0, LANES)]
    with builder.if_else(builder.icmp_signed("==", words.shape[2], I64(1))) as branches:
        for branch, size in zip(branches, (1, ABREAST)):
            with branch:
                digits = [planes.load(place, _words.layout) for place in places]
                builder.store(carry_into(len(digits), size, 0), carry)
                for place, digit in zip(places, digits):
                    planes.store(place, digit)
    return builder.load(carry)


@instruction(NOTHING, INDICES, INT, (INT,), INT)
def prefetch(
    builder: Builder, index: Memory, start: Value, offsets: Memory, first: Value
) -> None:
    """Start to bring into the cache what `add_looked_up` reads of ``index``."""
    for s in range(FAN):
        row = builder.add(start, offsets.item(builder.add(first, I64(s))))
        address = builder.bitcast(index.pointer(row), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, I32(0), I32(3), I32(1)])


@instruction(_counts)
def _no_counts(builder: Builder) -> Value:
    return _counts.layout(None)


@instruction(_counts, _counts, types.uint64, INT)
def _add_digit(builder: Builder, counts: Value, word: Value, digit: Value) -> Value:
    halves = pick(
        builder, [0] * 32 + [1] * 32, builder.bitcast(word, ir.VectorType(I32, 2))
    )
    single = _counts.layout([1 << place % 32 for place in range(64)])
    is_set = builder.icmp_unsigned("==", builder.and_(halves, single), single)
    weight = repeated(builder, builder.shl(I32(1), builder.trunc(digit, I32)), 64)
    return builder.add(counts, builder.select(is_set, weight, _counts.layout(None)))


@instruction(NOTHING, (types.int32,), INT, _counts, INT, INT)
def _add_span(
    builder: Builder, out: Memory, at: Value, counts: Value, first: Value, stop: Value
) -> None:
    bits = _counts.layout(list(range(64)))
    first, stop = (repeated(builder, builder.trunc(v, I32), 64) for v in (first, stop))
    wanted = builder.and_(
        builder.icmp_signed(">=", bits, first), builder.icmp_signed("<", bits, stop)
    )
    counts = builder.select(wanted, counts, _counts.layout(None))
    out.store(at, builder.add(out.load(at, _counts.layout), counts))


def read_out(planes: Array, digits: Array, spans: Array, out: Array) -> None:
    """Add the counts of each word's bits to ``out``, which is flat.

    Row w of ``spans`` has the first and last + 1 of the bits of word w that are wanted,
    and where in ``out`` bit 0 goes. All 64 places must exist.
    """
    levels, sides = np.nonzero(digits >= 0)
    starts = levels * planes[0].size + sides * LANES
    _read_out(planes.ravel(), starts, digits[levels, sides], spans.reshape(-1, 3), out)


@filling_kernel
def _read_out(
    planes: Array, starts: Array, digits: Array, spans: Array, out: Array
) -> None:
    as_written()
    for w in range(len(spans)):
        counts, at = _no_counts(), 2 * w - (w & (LANES - 1))
        for plane in range(len(starts)):
            counts = _add_digit(counts, planes[starts[plane] + at], digits[plane])
        _add_span(out, spans[w, 2], counts, spans[w, 0], spans[w, 1])
