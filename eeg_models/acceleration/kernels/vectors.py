"""A type for values that stay in the processor's vector registers.

The compiler vectorises plain loops by itself, but keeps their sums in memory. A convolution is
several times as fast with its sums in registers. A vector is `PIECES` registers of `LANES` floats.
"""

from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import models, register_model

from eeg_models.acceleration.kernels.compiling import instruction


def _registers() -> tuple[int, int]:
    """`LANES` and `PIECES`, such that the processor has registers for seven vectors."""
    features = config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    if "+avx512f" in features:
        return 16, 4
    if binding.get_process_triple().startswith(("aarch64", "arm64")):
        return 4, 4
    return (8, 2) if "+avx" in features else (4, 2)


LANES, PIECES = _registers()
WIDTH = LANES * PIECES

_PIECE = ir.VectorType(ir.FloatType(), LANES)
_PIECES = ir.ArrayType(_PIECE, PIECES)
_INT = ir.IntType(32)


class _Vector(types.Type):
    pass


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PIECES)


_vector = _Vector("vector")


def _joined(builder: Any, pieces: list[Any]) -> Any:
    vector = _PIECES(ir.Undefined)
    for index, piece in enumerate(pieces):
        vector = builder.insert_value(vector, piece, index)
    return vector


def _split(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_value(vector, index) for index in range(PIECES)]


def _pointers(context: Any, builder: Any, kind: Any, array: Any, start: Any, step: Any) -> Any:
    """To the places `start`, `start + step` and so on of an array, one for each piece."""
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError(f"Vectors need contiguous float32, and not {kind}.")
    data = context.make_array(kind)(context, builder, array).data
    places = [builder.add(start, builder.mul(step, step.type(piece))) for piece in range(PIECES)]
    return [builder.gep(data, [place]) for place in places]


@instruction
def filled(_: Any, value: Any) -> Any:
    """A vector with this value in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_PIECE(None), arguments[0], _INT(0))
        piece = builder.shuffle_vector(first, first, ir.VectorType(_INT, LANES)(None))
        return _joined(builder, [piece] * PIECES)

    return _vector(types.float32), build


@instruction
def load(_: Any, array: Any, start: Any, step: Any) -> Any:
    """Pieces of a flattened array that begin `step` apart. With 0 they are all the same."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pieces = []
        for pointer in _pointers(context, builder, array, *arguments):
            pieces.append(builder.load(builder.bitcast(pointer, _PIECE.as_pointer()), align=4))
        return _joined(builder, pieces)

    return _vector(array, types.intp, types.intp), build


@instruction
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write `WIDTH` values into a flattened array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, place, values = arguments
        pointers = _pointers(context, builder, array, target, place, place.type(LANES))
        for pointer, piece in zip(pointers, _split(builder, values), strict=True):
            builder.store(piece, builder.bitcast(pointer, _PIECE.as_pointer()), align=4)

    return types.void(array, types.intp, _vector), build


@instruction
def plus_product(_: Any, sums: Any, first: Any, second: Any) -> Any:
    """`sums + first * second`, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pieces = []
        for total, a, b in zip(*(_split(builder, each) for each in arguments), strict=True):
            product = builder.fmul(a, b, flags=["contract"])
            pieces.append(builder.fadd(total, product, flags=["contract"]))
        return _joined(builder, pieces)

    return _vector(_vector, _vector, _vector), build


@instruction
def add_totals(_: Any, array: Any, start: Any, step: Any, vector: Any) -> Any:
    """Add the sum of each piece's lanes to places of a flattened array that lie `step` apart."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *places, values = arguments
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _PIECE])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        plus_lanes = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        pointers = _pointers(context, builder, array, *places)
        for pointer, piece in zip(pointers, _split(builder, values), strict=True):
            total = builder.call(plus_lanes, [builder.load(pointer), piece], fastmath=["reassoc"])
            builder.store(total, pointer)

    return types.void(array, types.intp, types.intp, _vector), build
