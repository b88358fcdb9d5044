"""The innermost loop of an integer matrix product, spelled out in LLVM's vectors.

The compiler would neither keep the sums in registers nor find the instructions for bytes by itself. A *word*
is 32 bits: two 16-bit integers, or four of 8 bits. Every processor's form gives exactly the same sums.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

PANEL = 16  # columns of the product that are found at a time
RUN = 8  # words whose 8-bit products are summed in 16 bits, where the processor has no wider sum of them

_I8, _I16, _I32 = (ir.IntType(bits) for bits in (8, 16, 32))
_WORDS, _SHORTS, _BYTES = (ir.VectorType(each, PANEL * 32 // each.width) for each in (_I32, _I16, _I8))
_MultiplyAdd = Callable[[ir.IRBuilder, ir.Value, ir.Value, ir.Value], ir.Value]  # sums, values, weights
_STRIP = 8  # columns at a time in Neon: the sums of six rows then fill 24 of its 32 registers
_SUM_OF_BYTES = """
define i32 @sum(<16 x i8> %left, <16 x i8> %right) {
  %a = sext <16 x i8> %left to <16 x i32>
  %b = sext <16 x i8> %right to <16 x i32>
  %products = mul <16 x i32> %a, %b
  %sum = call i32 @llvm.vector.reduce.add.v16i32(<16 x i32> %products)
  ret i32 %sum
}
declare i32 @llvm.vector.reduce.add.v16i32(<16 x i32>)
"""


@intrinsic
def set_tile(_: Any, values: Any, rows: Any, panel: Any, sums: Any, column: Any) -> Any:
    """sums[rows, column : column + PANEL] = values[rows] @ panel, for contiguous arrays."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: tuple) -> None:
        values, panel, sums = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2, 3)
        )

        def start(array: Any, row: ir.Value) -> ir.Value:
            return builder.gep(array.data, [builder.mul(row, builder.extract_value(array.shape, 1))])

        rows = cgutils.unpack_tuple(builder, arguments[1])
        emit_tile(
            builder,
            features_of(*context.codegen().magic_tuple()),
            [start(values, row) for row in rows],
            panel.data,
            builder.extract_value(panel.shape, 0),
            [builder.gep(start(sums, row), [arguments[4]]) for row in rows],
            signature.args[2].dtype.bitwidth,
        )

    is_contiguous = all(array.layout == "C" for array in (values, panel, sums))
    return (types.void(values, rows, panel, sums, column), generate) if is_contiguous else None


@cache
def features_of(triple: str, processor: str, listed: str) -> Collection[str]:
    """What a processor can do. On Arm, LLVM knows of the dot product from its name, and does not list it."""
    if not triple.startswith(("aarch64", "arm64")):
        return listed.split(",")
    machine = binding.Target.from_triple(triple).create_target_machine(processor, listed)
    has_dot_product = "sdot" in machine.emit_assembly(binding.parse_assembly(_SUM_OF_BYTES))
    return ("+neon", "+dotprod") if has_dot_product else ("+neon",)


def emit_tile(
    builder: ir.IRBuilder,
    features: Collection[str],
    rows: Sequence[ir.Value],
    panel: ir.Value,
    words: ir.Value,
    sums: Sequence[ir.Value],
    bits: int,
) -> None:
    """`rows`, `panel` and `sums` are addresses, and `features` LLVM's names for what the processor can do."""
    if "+neon" in features and (bits == 16 or "+dotprod" not in features):
        for first in range(0, PANEL, _STRIP):
            _emit_strip(builder, rows, panel, words, sums, bits, first)
        return
    multiply_add, is_wide = (_shorts, True) if bits == 16 else _for_bytes(features)
    totals = [cgutils.alloca_once_value(builder, _WORDS(None)) for _ in rows]

    def add_word(word: ir.Value, to: Sequence[ir.Value]) -> None:
        weights = builder.load(_at(builder, panel, word, _WORDS), align=1)
        _prefetch(builder, _at(builder, panel, builder.add(word, words), _WORDS))
        for row, total in zip(rows, to, strict=True):
            value = _repeated(builder, row, word, PANEL)
            builder.store(multiply_add(builder, builder.load(total), value, weights), total)

    if is_wide:
        with cgutils.for_range(builder, words) as word:
            add_word(word.index, totals)
    else:
        partials = [cgutils.alloca_once(builder, _WORDS) for _ in rows]
        with cgutils.for_range_slice(builder, words.type(0), words, words.type(RUN)) as (first, _):
            for partial in partials:
                builder.store(_WORDS(None), partial)
            with cgutils.for_range(builder, words.type(RUN)) as word:
                add_word(builder.add(first, word.index), partials)
            for partial, total in zip(partials, totals, strict=True):
                ones = _WORDS([0x10001] * PANEL)
                builder.store(_shorts(builder, builder.load(total), builder.load(partial), ones), total)
    for address, total in zip(sums, totals, strict=True):
        builder.store(builder.load(total), builder.bitcast(address, _WORDS.as_pointer()), align=4)


def _emit_strip(
    builder: ir.IRBuilder,
    rows: Sequence[ir.Value],
    panel: ir.Value,
    words: ir.Value,
    sums: Sequence[ir.Value],
    bits: int,
    first: int,
) -> None:
    """Some of a tile's columns, for Neon, whose widening multiply-add keeps each lane to itself.

    So the lanes of a word are added up afterwards: at the end, or for bytes after each run.
    """
    strip, lanes = ir.VectorType(_I32, _STRIP), _STRIP * 32 // bits
    narrow, wide = (ir.VectorType(ir.IntType(each), lanes) for each in (bits, 2 * bits))
    totals = [cgutils.alloca_once_value(builder, strip(None)) for _ in rows]
    partials = [cgutils.alloca_once(builder, wide) for _ in rows]

    def add_run(start: ir.Value, length: ir.Value) -> None:
        for partial in partials:
            builder.store(wide(None), partial)
        with cgutils.for_range(builder, length) as loop:
            word = builder.add(start, loop.index)
            weights = _at(builder, _at(builder, panel, word, _WORDS), _I32(first // _STRIP), strip)
            weights = builder.sext(builder.bitcast(builder.load(weights, align=1), narrow), wide)
            for row, partial in zip(rows, partials, strict=True):
                value = builder.load(_at(builder, row, word, _I32), align=1)
                value = _lanes(builder, builder.insert_element(strip(None), value, _I32(0)), [0] * _STRIP)
                values = builder.sext(builder.bitcast(value, narrow), wide)
                builder.store(builder.add(builder.load(partial), builder.mul(values, weights)), partial)
        for partial, total in zip(partials, totals, strict=True):
            pairs = _pairs(builder, builder.load(partial))
            if bits == 8:  # Each word's two halves: Neon shifts and adds in one instruction.
                both, half = builder.bitcast(pairs, strip), strip([16] * _STRIP)
                pairs = builder.add(builder.ashr(both, half), builder.ashr(builder.shl(both, half), half))
            builder.store(builder.add(builder.load(total), pairs), total)

    if bits == 16:
        add_run(words.type(0), words)
    else:
        with cgutils.for_range_slice(builder, words.type(0), words, words.type(RUN)) as (start, _):
            add_run(start, words.type(RUN))
    for address, total in zip(sums, totals, strict=True):
        builder.store(builder.load(total), _at(builder, address, _I32(first // _STRIP), strip), align=4)


def _at(builder: ir.IRBuilder, address: ir.Value, index: ir.Value, of: ir.Type) -> ir.Value:
    return builder.gep(builder.bitcast(address, of.as_pointer()), [index])


def _prefetch(builder: ir.IRBuilder, address: ir.Value) -> None:
    """Of the next panel: between requests the weights leave the caches. A bad address does no harm."""
    signature = ir.FunctionType(ir.VoidType(), (_I8.as_pointer(), _I32, _I32, _I32))
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    for_reading, nearest_cache, as_data = _I32(0), _I32(3), _I32(1)
    builder.call(function, (builder.bitcast(address, signature.args[0]), for_reading, nearest_cache, as_data))


def _repeated(builder: ir.IRBuilder, row: ir.Value, word: ir.Value, times: int) -> ir.Value:
    value = builder.load(_at(builder, row, word, ir.VectorType(_I32, 1)), align=1)
    return _lanes(builder, value, [0] * times)


def _for_bytes(features: Collection[str]) -> tuple[_MultiplyAdd, bool]:
    """And whether it sums in 32 bits. Values lie from 0 to 127, so they pass as signed and as unsigned."""
    if "+avx512vnni" in features:
        return _dot_product("llvm.x86.avx512.vpdpbusd.512", 16, _I32), True
    if "+avxvnni" in features:
        return _dot_product("llvm.x86.avx512.vpdpbusd.256", 8, _I32), True
    if "+dotprod" in features:
        return _dot_product("llvm.aarch64.neon.sdot.v4i32.v16i8", 4, _I8), True
    return (_bytes_avx2 if "+avx2" in features else _bytes), False


def _dot_product(name: str, words: int, operand: ir.IntType) -> _MultiplyAdd:
    """An instruction that adds each word's four products to its sum, for so many `words` at once."""
    total, factor = ir.VectorType(_I32, words), ir.VectorType(operand, words * 32 // operand.width)
    signature = ir.FunctionType(total, (total, factor, factor))
    return lambda builder, *operands: _call_in_parts(builder, name, signature, words, operands)


def _bytes_avx2(builder: ir.IRBuilder, sums: ir.Value, values: ir.Value, weights: ir.Value) -> ir.Value:
    signature = ir.FunctionType(ir.VectorType(_I16, 16), [ir.VectorType(_I8, 32)] * 2)
    pairs = _call_in_parts(builder, "llvm.x86.avx2.pmadd.ub.sw", signature, 8, (values, weights))
    return builder.bitcast(builder.add(*(builder.bitcast(each, _SHORTS) for each in (sums, pairs))), _WORDS)


def _bytes(builder: ir.IRBuilder, sums: ir.Value, values: ir.Value, weights: ir.Value) -> ir.Value:
    pairs = _pairs_of_products(builder, values, weights, _BYTES)
    return builder.bitcast(builder.add(builder.bitcast(sums, _SHORTS), pairs), _WORDS)


def _shorts(builder: ir.IRBuilder, sums: ir.Value, values: ir.Value, weights: ir.Value) -> ir.Value:
    return builder.add(sums, _pairs_of_products(builder, values, weights, _SHORTS))


def _pairs_of_products(builder: ir.IRBuilder, left: ir.Value, right: ir.Value, of: ir.VectorType) -> ir.Value:
    """Each even lane's product plus the next one's, in twice the bits."""
    wide = ir.VectorType(ir.IntType(2 * of.element.width), of.count)
    products = builder.mul(*(builder.sext(builder.bitcast(each, of), wide) for each in (right, left)))
    return _pairs(builder, products)


def _pairs(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    return builder.add(*(_lanes(builder, vector, range(first, vector.type.count, 2)) for first in (0, 1)))


def _call_in_parts(
    builder: ir.IRBuilder, name: str, signature: ir.FunctionType, words: int, operands: Sequence[ir.Value]
) -> ir.Value:
    function, parts = cgutils.get_or_insert_function(builder.module, signature, name), []
    for first in range(0, PANEL, words):
        pieces = (_lanes(builder, operand, range(first, first + words)) for operand in operands)
        part = builder.call(function, list(map(builder.bitcast, pieces, signature.args)))
        parts.append(builder.bitcast(part, ir.VectorType(_I32, words)))
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [_lanes(builder, low, both, high) for low, high in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _lanes(
    builder: ir.IRBuilder, vector: ir.Value, chosen: Sequence[int], then: ir.Value | None = None
) -> ir.Value:
    return builder.shuffle_vector(vector, then or vector, ir.VectorType(_I32, len(chosen))(list(chosen)))
