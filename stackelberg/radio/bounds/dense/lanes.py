"""Sixteen numbers that kernels treat as one, in vector registers. Numba leaves loops this short unvectorised.

`Lanes` take +, -, * and /, with each other and with numbers. A product and a sum may fuse, which only saves a rounding.
They hold doubles, unless they were loaded from a table of singles. The two kinds do not mix.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from stackelberg.base.jit import inner_kernel

Lanes = Any
WIDTH = 16
LAST = WIDTH - 1
_INDEX = ir.IntType(32)
_VECTOR, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_ROOT_OF_HALF = 0x3FE6A09E667F3BCD
_LN2 = math.log(2)


class _LanesType(types.Type):
    def __init__(self, number: Any) -> None:
        super().__init__(f"Lanes({number})")
        self.number = number


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.number).get_value_type(), WIDTH))


_LANES = _LanesType(types.float64)


def _kind_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, WIDTH)(order))


def _in_every_lane(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, WIDTH)(ir.Undefined)
    return _shuffled(builder, builder.insert_element(empty, number, _INDEX(0)), [0] * WIDTH)


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each number repeated in every lane."""
    lanes = _kind_among(*signature.args, _LANES)
    return [
        argument if kind == lanes else _in_every_lane(builder, context.cast(builder, argument, kind, lanes.number))
        for kind, argument in zip(signature.args, arguments, strict=True)
    ]


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, *call: emit(builder, *_vectors(context, builder, *call))


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def typed(_: Any) -> Any:
        return lambda left, right: _kind_among(left, right)

    emit = _lanewise(lambda builder, left, right: getattr(builder, instruction)(left, right, flags=("contract",)))
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *pair)(emit)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _row_address(context: Any, builder: Any, kind: Any, table: Any, row: Any) -> Any:
    assert kind.layout == "C"
    start = builder.gep(context.make_array(kind)(context, builder, table).data, [builder.mul(row, row.type(WIDTH))])
    return builder.bitcast(start, ir.VectorType(context.get_value_type(kind.dtype), WIDTH).as_pointer())


def _call(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [vector])


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for distance in (8, 4, 2, 1):
        vector = combine(vector, _shuffled(builder, vector, [place ^ distance for place in range(WIDTH)]))
    return builder.extract_element(vector, _INDEX(0))


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    """A row of a table that is WIDTH wide."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_row_address(context, builder, table, *arguments), align=4)

    return _LanesType(table.dtype)(table, types.intp), emit


@intrinsic
def store(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row_address(context, builder, table, *arguments[:2]), align=4)

    return types.void(table, types.intp, _LanesType(table.dtype)), emit


@intrinsic
def entry(_: Any, table: Any, place: Any) -> Any:
    """One number of a table, counted from its start, in every lane."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        start = context.make_array(table)(context, builder, arguments[0]).data
        return _in_every_lane(builder, builder.load(builder.gep(start, [arguments[1]])))

    return _LanesType(table.dtype)(table, types.intp), emit


@intrinsic
def transpose(_: Any, table: Any, row: Any, target: Any, target_row: Any, step: Any) -> Any:
    """Copy WIDTH rows, which lie `step` apart in both tables, with rows and columns exchanged."""
    halves = [[half + place // 2 + place % 2 * WIDTH for place in range(WIDTH)] for half in (0, WIDTH // 2)]

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        def addresses(kind: Any, array: Any, first: Any) -> list[Any]:
            rows = (builder.add(first, builder.mul(arguments[4], first.type(place))) for place in range(WIDTH))
            return [_row_address(context, builder, kind, array, row) for row in rows]

        rows = [builder.load(address, align=4) for address in addresses(table, *arguments[:2])]
        for _ in range(4):  # each perfect shuffle moves one bit of the row's number into the column's
            pairs = zip(rows[: WIDTH // 2], rows[WIDTH // 2 :], strict=True)
            rows = [
                builder.shuffle_vector(*pair, ir.VectorType(_INDEX, WIDTH)(half)) for pair in pairs for half in halves
            ]
        for vector, address in zip(rows, addresses(target, *arguments[2:4]), strict=True):
            builder.store(vector, address, align=4)

    return types.void(table, types.intp, target, types.intp, types.intp), emit


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    return _LANES(number), _lanewise(lambda _, vector: vector)


@intrinsic
def lane(_: Any, lanes: Any, place: Any) -> Any:
    return types.float64(_LANES, types.intp), lambda _, builder, __, arguments: builder.extract_element(*arguments)


@intrinsic
def with_lane(_: Any, lanes: Any, place: Any, number: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.insert_element(arguments[0], arguments[2], arguments[1])

    return _LANES(_LANES, types.intp, types.float64), emit


@intrinsic
def following(_: Any, lanes: Any) -> Any:
    """Each lane's successor. The last has itself."""
    return _LANES(_LANES), _lanewise(lambda builder, vector: _shuffled(builder, vector, [*range(1, WIDTH), LAST]))


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """`right` wherever either is NaN, as for `smaller`."""
    return _kind_among(left, right, _LANES)(left, right), _lanewise(_larger)


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    emit = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
    return _kind_among(left, right, _LANES)(left, right), emit


@intrinsic
def if_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, left: Any, right: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return _LANES(left, right, then, otherwise), _lanewise(emit)


@intrinsic
def size(_: Any, lanes: Any) -> Any:
    return _LANES(_LANES), _lanewise(lambda builder, vector: _call(builder, "fabs", vector))


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    return _LANES(_LANES), _lanewise(lambda builder, vector: _call(builder, "sqrt", vector))


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    """Of lanes that hold no NaN."""
    emit = _lanewise(lambda builder, vector: _folded(builder, vector, lambda a, b: _larger(builder, a, b)))
    return types.float64(_LANES), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    return types.float64(_LANES), _lanewise(lambda builder, vector: _folded(builder, vector, builder.fadd))


@intrinsic
def _binary_parts(_: Any, lanes: Any) -> Any:
    """m and e such that m 2^e is the number, which is at least 1, and m is within a factor sqrt(2) of 1."""
    pair = types.UniTuple(_LANES, 2)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        bits, places = builder.bitcast(arguments[0], _BITS), _BITS([52] * WIDTH)
        exponent = builder.lshr(builder.sub(bits, _BITS([_ROOT_OF_HALF] * WIDTH)), places)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, places)), _VECTOR)
        exponent = builder.sitofp(builder.trunc(exponent, ir.VectorType(_INDEX, WIDTH)), _VECTOR)
        return context.make_tuple(builder, pair, [mantissa, exponent])

    return pair(_LANES), emit


@inner_kernel
def log1p(lanes: Lanes) -> Lanes:
    """For finite lanes from 0 up, to a few units in the last place, by the series of 2 atanh((m - 1) / (m + 1))."""
    mantissa, exponent = _binary_parts(lanes + 1.0)
    excess = if_below(exponent, 0.5, lanes, mantissa - 1.0)
    ratio = excess / (excess + 2.0)
    square, series = ratio * ratio, repeated(2 / 21)
    for odd in range(19, 0, -2):
        series = series * square + 2 / odd
    return exponent * _LN2 + ratio * series
