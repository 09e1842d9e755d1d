"""Explicit vectors for numba kernels.

The hot loops keep state in registers and turn comparisons into bits, which the
automatic vectorizer does not do. These are LLVM's generic vectors, so they compile
to AVX-512, AVX2 or NEON, whichever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
COUNTERS = 128

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(_I64, LANES)
_BYTES = ir.VectorType(ir.IntType(8), COUNTERS)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        layout = _DOUBLES if vector.name == "doubles" else _BYTES
        super().__init__(manager, vector, layout)


_doubles, _counters = _Vector("doubles"), _Vector("counters")
_int, _float = types.int64, types.float64
_DOUBLE_ARRAY = types.Array(_float, 1, "C")
_BYTE_ARRAY = types.Array(types.uint8, 1, "C")


def _instruction(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of a function that emits LLVM instructions."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            values = [
                _Memory(context, builder, kind, value)
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(arguments, values)
            ]
            emitted = emit(builder, *values)
            return context.get_dummy_value() if result is types.none else emitted

        typed = result(*arguments), generate
        # numba takes the number of arguments from the typing function.
        typers: list[Any] = [
            lambda _: typed,
            lambda _, a: typed,
            lambda _, a, b: typed,
            lambda _, a, b, c: typed,
            lambda _, a, b, c, d: typed,
        ]
        typer = typers[len(arguments)]
        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


class _Memory:
    """A flat array that honours numba's bounds checking."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.context, self.builder = context, builder
        self.array = context.make_array(kind)(context, builder, value)

    def pointer(self, index: Any, n_items: int, layout: Any) -> Any:
        builder = self.builder
        if self.context.enable_boundscheck:
            for edge in (index, builder.add(index, _I64(n_items - 1))):
                cgutils.do_boundscheck(self.context, builder, edge, self.array.nitems)
        address = builder.gep(self.array.data, [index])
        return builder.bitcast(address, layout.as_pointer())


def _splat(builder: Any, value: Any, layout: Any) -> Any:
    first = builder.insert_element(layout(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)(None))


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), _I64)


@_instruction(_doubles, _DOUBLE_ARRAY, _int)
def load(builder: Any, memory: _Memory, index: Any) -> Any:
    """Read ``LANES`` values, from ``index`` on."""
    return builder.load(memory.pointer(index, LANES, _DOUBLES), align=8)


@_instruction(types.none, _DOUBLE_ARRAY, _int, _doubles)
def store(builder: Any, memory: _Memory, index: Any, vector: Any) -> None:
    """Write ``LANES`` values, from ``index`` on."""
    builder.store(vector, memory.pointer(index, LANES, _DOUBLES), align=8)


@_instruction(_doubles, _float)
def splat(builder: Any, value: Any) -> Any:
    """Put one value in every lane."""
    return _splat(builder, value, _DOUBLES)


@_instruction(_doubles, _doubles, _doubles)
def lower(builder: Any, a: Any, b: Any) -> Any:
    """Take the minimum in each lane."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_instruction(_doubles, _doubles, _doubles)
def higher(builder: Any, a: Any, b: Any) -> Any:
    """Take the maximum in each lane."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_instruction(_doubles, _doubles, _doubles)
def gap(builder: Any, a: Any, b: Any) -> Any:
    """Take ``abs(a - b)`` in each lane."""
    words = builder.bitcast(builder.fsub(a, b), _WORDS)
    return builder.bitcast(builder.and_(words, _WORDS([2**63 - 1] * LANES)), _DOUBLES)


@_instruction(_doubles, _doubles, _doubles)
def add_square(builder: Any, total: Any, vector: Any) -> Any:
    """Take ``total + vector**2``, in one instruction where there is one."""
    square = builder.fmul(vector, vector, flags=["contract"])
    return builder.fadd(total, square, flags=["contract"])


@_instruction(_float, _doubles)
def total(builder: Any, vector: Any) -> Any:
    """Add the lanes up."""
    for width in (4, 2, 1):
        swap = ir.VectorType(_I32, LANES)([lane ^ width for lane in range(LANES)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, swap))
    return builder.extract_element(vector, _I32(0))


@_instruction(_int, _doubles, _doubles)
def at_most(builder: Any, a: Any, b: Any) -> Any:
    """Return an integer whose bits mark the lanes with ``a <= b``."""
    return _bits(builder, builder.fcmp_ordered("<=", a, b))


@_instruction(_doubles, _doubles, _doubles, _doubles, _doubles)
def where_at_most(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Take ``then if a <= b else otherwise`` in each lane."""
    return builder.select(builder.fcmp_ordered("<=", a, b), then, otherwise)


@_instruction(_doubles, _doubles, _int, _int)
def overwrite_bits(builder: Any, vector: Any, mask: Any, bits: Any) -> Any:
    """Clear the bits of ``mask`` and set ``bits``, in each lane."""
    kept = builder.and_(
        builder.bitcast(vector, _WORDS), _splat(builder, builder.not_(mask), _WORDS)
    )
    return builder.bitcast(builder.or_(kept, _splat(builder, bits, _WORDS)), _DOUBLES)


@_instruction(_counters, _BYTE_ARRAY, _int)
def load_counters(builder: Any, memory: _Memory, index: Any) -> Any:
    """Read ``COUNTERS`` bytes."""
    return builder.load(memory.pointer(index, COUNTERS, _BYTES), align=1)


@_instruction(types.none, _BYTE_ARRAY, _int, _counters)
def store_counters(builder: Any, memory: _Memory, index: Any, counters: Any) -> None:
    """Write ``COUNTERS`` bytes."""
    builder.store(counters, memory.pointer(index, COUNTERS, _BYTES), align=1)


@_instruction(_counters, _counters, _BYTE_ARRAY, _int)
def count_bits(builder: Any, counters: Any, memory: _Memory, index: Any) -> Any:
    """Add each of the bits from byte ``index`` on to a counter of its own."""
    byte, places = ir.IntType(8), range(COUNTERS)
    layout = ir.VectorType(byte, COUNTERS // 8)
    packed = builder.load(memory.pointer(index, COUNTERS // 8, layout), align=1)
    if "+avx512bw" in memory.context.codegen().magic_tuple()[2]:
        mask = builder.bitcast(packed, ir.VectorType(ir.IntType(1), COUNTERS))
        return builder.sub(counters, builder.sext(mask, _BYTES))
    # Without mask registers that cast goes bit by bit, ten times slower than this.
    repeats = ir.VectorType(_I32, COUNTERS)([place // 8 for place in places])
    single = _BYTES([1 << place % 8 for place in places])
    picked = builder.and_(builder.shuffle_vector(packed, packed, repeats), single)
    return builder.sub(
        counters, builder.sext(builder.icmp_unsigned("==", picked, single), _BYTES)
    )


@_instruction(_int, _int)
def popcount(builder: Any, word: Any) -> Any:
    """Count the set bits."""
    return builder.ctpop(word)


@_instruction(_int, _int)
def first_bit(builder: Any, word: Any) -> Any:
    """Return the position of the lowest set bit."""
    return builder.cttz(word, ir.IntType(1)(0))


def _define_operator(python_operator: Any, name: str) -> None:
    instruction = _instruction(_doubles, _doubles, _doubles)(
        lambda builder, a, b: getattr(builder, name)(a, b)
    )

    def typer(a, b):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if a == _doubles and b == _doubles:
            return lambda a, b: instruction(a, b)

    overload(python_operator, jit_options={"forceinline": True})(typer)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
