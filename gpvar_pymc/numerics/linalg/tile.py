"""The inner loop of blocked matrix algorithms: a 4 x 8 tile of a matrix product.

This is what BLAS libraries call a micro-kernel. It is fast because the tile's 32 running sums stay
in the processor's registers while the two matrices are read. numba vectorises only innermost loops,
and cannot produce such code, so the loop is written here as LLVM instructions. LLVM maps its
vectors of eight numbers to whatever the processor has.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# The shape of a tile.
ROWS, COLUMNS = 4, 8

_DOUBLE = ir.DoubleType()
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, COLUMNS)
_MATRIX = types.Array(types.float64, 2, "C")


@intrinsic
def subtract_tile(_, out, a, b, i, j, start, stop):  # type: ignore[no-untyped-def]
    """Subtract one tile of a matrix product from ``out``. In NumPy this would be

        out[i : i + 4, j : j + 8] -= a[start:stop, i : i + 4].T @ b[start:stop, j : j + 8]

    Only compiled code can call it, and numba supplies the first argument. The three matrices must
    be float64 in C order. No bounds are checked.
    """

    def generate(context, builder, signature, arguments):  # type: ignore[no-untyped-def]
        """Emit the loop's instructions. numba calls this while it compiles a caller."""
        out, a, b = (context.make_array(_MATRIX)(context, builder, x) for x in arguments[:3])
        i, j, start, stop = arguments[3:]
        rows = [builder.add(i, i.type(offset)) for offset in range(ROWS)]

        def pointer(matrix, row, column, kind):  # type: ignore[no-untyped-def]
            """Point to a number, or to a vector of them, that starts at matrix[row, column]."""
            address = cgutils.get_item_pointer(context, builder, _MATRIX, matrix, [row, column])
            return builder.bitcast(address, kind.as_pointer())

        first_lane = ir.Constant(ir.VectorType(_INT, COLUMNS), None)

        def subtract_row(k, sums):  # type: ignore[no-untyped-def]
            """Subtract the outer product of row k of a and row k of b from the running sums."""
            right = builder.load(pointer(b, k, j, _VECTOR), align=8)
            for row, total in zip(rows, sums, strict=True):
                # Broadcast one entry of a to all eight lanes, and then multiply and subtract.
                scalar = builder.load(pointer(a, k, row, _DOUBLE))
                left = builder.insert_element(ir.Constant(_VECTOR, None), scalar, _INT(0))
                left = builder.shuffle_vector(left, left, first_lane)
                product = builder.fmul(left, right, flags=["contract"])
                builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)

        # Each row of the tile is one vector of running sums.
        targets = [pointer(out, row, j, _VECTOR) for row in rows]
        sums = [cgutils.alloca_once_value(builder, builder.load(x, align=8)) for x in targets]
        # With AVX-512 they fill only four registers, and each instruction would wait for the last.
        # So the second half of the rows has sums of its own.
        _triple, _cpu, features = context.codegen().magic_tuple()
        if "+avx512f" in features:
            half = builder.sdiv(builder.sub(stop, start), stop.type(2))
            second = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in rows]
            with cgutils.for_range(builder, builder.add(start, half), start=start) as loop:
                subtract_row(loop.index, sums)
                subtract_row(builder.add(loop.index, half), second)
            for total, other in zip(sums, second, strict=True):
                builder.store(builder.fadd(builder.load(total), builder.load(other)), total)
            start = builder.add(start, builder.add(half, half))
        with cgutils.for_range(builder, stop, start=start) as loop:
            subtract_row(loop.index, sums)
        for target, total in zip(targets, sums, strict=True):
            builder.store(builder.load(total), target, align=8)

    return types.void(_MATRIX, _MATRIX, _MATRIX, *[types.intp] * 4), generate
