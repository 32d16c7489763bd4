"""A ReLU network's forward pass, compiled for the CPU at hand.

At these sizes BLAS spends much of its time packing operands, and leaves bias and ReLU to another
pass. Here a vector lane holds one input row, a block of rows goes through all layers while it is
in cache, and each sum stays in a register from its bias to its ReLU. So a row's output does not
depend on the rest of its batch, and no hidden threads compete with the search's own.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic

from simaz_envs.arrays import Array
from simaz_envs.jit import allocating_kernel, helper_kernel

_CHOSEN_FEATURES = getattr(config, "CPU_FEATURES", None)  # From NUMBA_CPU_FEATURES.
_CPU_FEATURES = codegen.get_host_cpu_features() if _CHOSEN_FEATURES is None else _CHOSEN_FEATURES

# A tile is `_UNITS` units by `_VECTORS` vectors of rows: as many sums as the registers hold.
_UNITS = 4
_LANES, _VECTORS = (16, 4) if "+avx512f" in _CPU_FEATURES else (8, 2)
_ROWS = _LANES * _VECTORS
_NARROW_ROWS = 16  # A single decision sends one node's successors at a time, and a whole tile would be mostly empty.
_CACHE_LINE = 64  # bytes


def pack_layer(weight: Array, bias: Array) -> Array:
    """Flatten a weight [out, in] and a bias [out] as [tiles, 1 + in, units], padded with zero units."""
    units = np.pad(np.column_stack([bias, weight]), ((0, -len(bias) % _UNITS), (0, 0)))
    return units.reshape(-1, _UNITS, units.shape[1]).transpose(0, 2, 1).ravel()


def _emit_tile(vectors: int, context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
    inputs, weights, outputs = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[:3], arguments[:3], strict=True)
    )
    fan_in, floor = arguments[3:]
    vector, integer = ir.VectorType(ir.FloatType(), _LANES), fan_in.type
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{_LANES}f32"
    )

    def broadcast(scalar: ir.Value) -> ir.Value:
        first = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))

    def weight(row: ir.Value, unit: int) -> ir.Value:
        index = builder.add(builder.mul(row, integer(_UNITS)), integer(unit))
        return broadcast(builder.load(builder.gep(weights, [index])))

    def lanes(block: ir.Value, unit: ir.Value, part: int) -> ir.Value:
        index = builder.add(builder.mul(unit, integer(_ROWS)), integer(part * _LANES))
        return builder.bitcast(builder.gep(block, [index]), vector.as_pointer())

    sums = {
        (unit, part): cgutils.alloca_once_value(builder, weight(integer(0), unit))
        for unit, part in product(range(_UNITS), range(vectors))
    }
    with cgutils.for_range(builder, fan_in) as loop:
        for (unit, part), total in sums.items():  # LLVM merges the repeated loads.
            activation = builder.load(lanes(inputs, loop.index, part), align=4)
            factor = weight(builder.add(loop.index, integer(1)), unit)
            builder.store(builder.call(multiply_add, [activation, factor, builder.load(total)]), total)
    for (unit, part), total in sums.items():
        value, least = builder.load(total), broadcast(floor)
        rectified = builder.select(builder.fcmp_ordered("<", value, least), least, value)  # NaN stays NaN.
        builder.store(rectified, lanes(outputs, integer(unit), part), align=4)


@intrinsic
def _tile(typing_context: Any, inputs: Any, weights: Any, outputs: Any, fan_in: Any, floor: Any) -> Any:
    """outputs [units, rows] = max(bias + weight @ inputs [fan_in, rows], floor), all flat float32.

    It is written in LLVM's vectors, since Numba's loops would keep the sums in memory.
    """
    return types.void(inputs, weights, outputs, types.int64, types.float32), partial(_emit_tile, _VECTORS)


@intrinsic
def _narrow_tile(typing_context: Any, inputs: Any, weights: Any, outputs: Any, fan_in: Any, floor: Any) -> Any:
    """The same for the first `_NARROW_ROWS` rows alone."""
    emit = partial(_emit_tile, _NARROW_ROWS // _LANES)
    return types.void(inputs, weights, outputs, types.int64, types.float32), emit


@helper_kernel
def _through_layers(inputs: Array, parameters: Array, sizes: Array, outputs: Array, below: Array, above: Array) -> None:
    for row in range(len(inputs)):
        for feature in range(inputs.shape[1]):
            below[feature * _ROWS + row] = inputs[row, feature]
    offset = 0
    for layer in range(len(sizes) - 1):
        floor = np.float32(0.0 if layer < len(sizes) - 2 else -np.inf)
        for unit in range(0, sizes[layer + 1], _UNITS):
            weights, units = parameters[offset:], above[unit * _ROWS :]
            # Numba supplies an intrinsic's first argument, which its stubs do not know.
            if len(inputs) <= _NARROW_ROWS:
                _narrow_tile(below, weights, units, sizes[layer], floor)  # type: ignore[call-arg]
            else:
                _tile(below, weights, units, sizes[layer], floor)  # type: ignore[call-arg]
            offset += (1 + sizes[layer]) * _UNITS
        below, above = above, below
    for row in range(len(inputs)):
        for unit in range(outputs.shape[1]):
            outputs[row, unit] = below[unit * _ROWS + row]


@allocating_kernel
def forward(inputs: Array, parameters: Array, sizes: Array, outputs: Array) -> None:
    """Map inputs [n, sizes[0]] to outputs [n, sizes[-1]]. `parameters` joins the packed float32 layers."""
    length = _UNITS * _ROWS
    for size in sizes:
        length = max(length, (size + _UNITS) * _ROWS)
    memory = np.empty(2 * length + _CACHE_LINE // 4, np.float32)
    aligned = memory[(_CACHE_LINE - np.int64(memory.ctypes.data) % _CACHE_LINE) // 4 :]
    if len(inputs) < _ROWS:  # Unused lanes are computed too, and whatever memory held might be slow to compute with.
        aligned[: sizes[0] * _ROWS] = 0
    start = 0
    while start < len(inputs):
        fills_a_tile = len(inputs) - start > _ROWS - _NARROW_ROWS
        rows = slice(start, start + (_ROWS if fills_a_tile else _NARROW_ROWS))
        start = rows.stop
        _through_layers(inputs[rows], parameters, sizes, outputs[rows], aligned[:length], aligned[length:])
