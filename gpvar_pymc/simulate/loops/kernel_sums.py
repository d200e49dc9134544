"""The sums over the sample's dates that a Gaussian process's predictive mean needs.

For a new input x and the sample's inputs x_t, ``squared_distances`` computes d_t^2 = |x - x_t|^2,
and ``gaussian_sum`` the sum over t of weight_t exp(-kappa d_t^2 / 2). ``single_gaussian_sum`` does
that for one process and not two. They can be called only from compiled code.

These loops are short, so the checks and remainders that numba puts around a loop would take much of
their time. They are therefore written as LLVM instructions on SIMD vectors of float32, with no
bounds check. The number of dates must be a multiple of ``LANES``.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# The number of dates in one SIMD vector.
LANES = 16
# The positions of an equation's two processes: f on its own lags, and g on all the others.
OWN_LAGS, OTHER_LAGS = 0, 1

# This polynomial gives 2^r on [-1/2, 1/2] to 2e-7. float32 rounds a typical exponent by as much.
_EXP2_COEFFICIENTS = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 5, domain=(-0.5, 0.5))
    .convert(kind=np.polynomial.Polynomial)
    .coef.astype(np.float32)
)
# This keeps products clear of the subnormal numbers, which are slow.
_MIN_EXPONENT = -80.0
# exp(-x / 2) is 2 to the power of this times x.
_TO_BASE_2 = -0.5 / math.log(2)
# A float32 keeps its exponent above this many bits.
_MANTISSA_BITS = 23

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)
_MATRIX = types.Array(types.float32, 2, "C")


class _VectorBuilder:
    """Emits the LLVM instructions for arithmetic on vectors of ``LANES`` float32 numbers."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context = context
        self.builder = builder

    def matrix(self, value: Any) -> tuple[Any, list]:
        """Return a function from a matrix's row and column to their address, and its shape."""
        array = self.context.make_array(_MATRIX)(self.context, self.builder, value)

        def address(*index: Any) -> Any:
            return cgutils.get_item_pointer(self.context, self.builder, _MATRIX, array, index)

        return address, cgutils.unpack_tuple(self.builder, array.shape)

    def load(self, address: Any) -> Any:
        """Read the vector that starts at an address, which need not be aligned."""
        return self.builder.load(self.builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    def store(self, value: Any, address: Any) -> None:
        """Write a vector from an address on."""
        self.builder.store(value, self.builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    def broadcast(self, value: Any) -> Any:
        """Repeat a Python number or an LLVM scalar in every lane."""
        if not isinstance(value, ir.Value):
            return ir.Constant(_FLOATS, [float(np.float32(value))] * LANES)
        first = self.builder.insert_element(ir.Constant(_FLOATS, None), value, _INT(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(_INTS, None))

    def add_product(self, total: Any, a: Any, b: Any) -> Any:
        """Compute total + a b, as one fused instruction if the processor has it."""
        product = self.builder.fmul(a, b, flags=["contract"])
        return self.builder.fadd(total, product, flags=["contract"])

    def accumulator(self) -> Any:
        """Return the address of a new vector of zeros."""
        return cgutils.alloca_once_value(self.builder, self.broadcast(0))

    def date_blocks(self, dates: Any) -> Any:
        """Open a loop over the first date of each vector."""
        return cgutils.for_range_slice(self.builder, dates.type(0), dates, dates.type(LANES))

    def exp2(self, x: Any) -> Any:
        """Compute 2^x for x <= 0, as 2^n 2^r with n the nearest integer and r the remainder."""
        builder = self.builder
        lowest = self.broadcast(_MIN_EXPONENT)
        x = builder.select(builder.fcmp_ordered(">", x, lowest), x, lowest)
        signature = ir.FunctionType(_FLOATS, [_FLOATS])
        rint = cgutils.get_or_insert_function(builder.module, signature, f"llvm.rint.v{LANES}f32")
        n = builder.call(rint, [x])
        r = builder.fsub(x, n)
        power = self.broadcast(_EXP2_COEFFICIENTS[-1])
        for coefficient in _EXP2_COEFFICIENTS[-2::-1]:  # This is Horner's rule.
            power = self.add_product(self.broadcast(coefficient), power, r)
        # Adding n to the exponent's bits multiplies by 2^n.
        bits = builder.shl(builder.fptosi(n, _INTS), ir.Constant(_INTS, [_MANTISSA_BITS] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(power, _INTS), bits), _FLOATS)

    def sum_lanes(self, vector: Any) -> Any:
        """Add up the lanes of a vector, by folding its upper half onto its lower half in turn."""
        width = LANES // 2
        while width:
            upper = ir.Constant(_INTS, [(i + width) % LANES for i in range(LANES)])
            vector = self.builder.fadd(vector, self.builder.shuffle_vector(vector, vector, upper))
            width //= 2
        return self.builder.extract_element(vector, _INT(0))


@intrinsic
def squared_distances(_, distances, series, scale, x):  # type: ignore[no-untyped-def]
    """Fill in the squared distances from the (M, p) input ``x`` to the lags of each of T dates.

    Row j of the (M + 1, T) ``distances`` gets the distance in variable j's lags alone,

        distances[j, t] = the sum over l of (x[j, l] - scale[j, l] series[j, t + l])^2,

    and the last row gets the total over j.
    """

    def generate(context, builder, signature, arguments):  # type: ignore[no-untyped-def]
        emit = _VectorBuilder(context, builder)
        distances, series, scale, x = arguments
        distance_at, (_, dates) = emit.matrix(distances)
        series_at, _ = emit.matrix(series)
        scale_at, _ = emit.matrix(scale)
        x_at, (variables, order) = emit.matrix(x)
        with emit.date_blocks(dates) as (t, _):
            total = emit.accumulator()
            with cgutils.for_range(builder, variables) as row:
                j = row.index
                own = emit.accumulator()
                with cgutils.for_range(builder, order) as lag:
                    new = emit.broadcast(builder.load(x_at(j, lag.index)))
                    factor = emit.broadcast(builder.load(scale_at(j, lag.index)))
                    past = emit.load(series_at(j, builder.add(t, lag.index)))
                    difference = emit.add_product(new, builder.fneg(factor), past)
                    builder.store(emit.add_product(builder.load(own), difference, difference), own)
                emit.store(builder.load(own), distance_at(j, t))
                builder.store(builder.fadd(builder.load(total), builder.load(own)), total)
            emit.store(builder.load(total), distance_at(variables, t))

    return types.void(_MATRIX, _MATRIX, _MATRIX, _MATRIX), generate


@intrinsic
def gaussian_sum(_, distances, j, weights, own_kappa, other_kappa):  # type: ignore[no-untyped-def]
    """Sum weight_t exp(-kappa d_t^2 / 2) over the dates t, and over equation j's two processes.

    ``weights`` has shape (2, T). Row j of the (M + 1, T) ``distances`` is d^2 in the own lags, and
    the last row less that one is d^2 in the other lags.
    """

    def generate(context, builder, signature, arguments):  # type: ignore[no-untyped-def]
        emit = _VectorBuilder(context, builder)
        distances, j, weights, own_kappa, other_kappa = arguments
        distance_at, (rows, dates) = emit.matrix(distances)
        weight_at, _ = emit.matrix(weights)
        total = emit.accumulator()
        last_row = builder.sub(rows, rows.type(1))
        for part, kappa in ((OWN_LAGS, own_kappa), (OTHER_LAGS, other_kappa)):
            rate = builder.fmul(emit.broadcast(kappa), emit.broadcast(_TO_BASE_2))
            with emit.date_blocks(dates) as (t, _):
                squared = emit.load(distance_at(j, t))
                if part == OTHER_LAGS:
                    squared = builder.fsub(emit.load(distance_at(last_row, t)), squared)
                kernel = emit.exp2(builder.fmul(rate, squared))
                weight = emit.load(weight_at(t.type(part), t))
                builder.store(emit.add_product(builder.load(total), weight, kernel), total)
        return emit.sum_lanes(builder.load(total))

    return types.float32(_MATRIX, types.intp, _MATRIX, types.float32, types.float32), generate


@intrinsic
def single_gaussian_sum(_, distances, weights, row, kappa):  # type: ignore[no-untyped-def]
    """Sum weights[row, t] exp(-kappa d_t^2 / 2) over the dates t, for (1, T) ``distances`` d^2."""

    def generate(context, builder, signature, arguments):  # type: ignore[no-untyped-def]
        emit = _VectorBuilder(context, builder)
        distances, weights, row, kappa = arguments
        distance_at, (_, dates) = emit.matrix(distances)
        weight_at, _ = emit.matrix(weights)
        total = emit.accumulator()
        rate = builder.fmul(emit.broadcast(kappa), emit.broadcast(_TO_BASE_2))
        with emit.date_blocks(dates) as (t, _):
            kernel = emit.exp2(builder.fmul(rate, emit.load(distance_at(t.type(0), t))))
            weight = emit.load(weight_at(row, t))
            builder.store(emit.add_product(builder.load(total), weight, kernel), total)
        return emit.sum_lanes(builder.load(total))

    return types.float32(_MATRIX, _MATRIX, types.intp, types.float32), generate
