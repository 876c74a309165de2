"""A numba number type that holds 16 float32 values, one per frequency, and computes on all at once.

The kernels read like scalar code, and LLVM maps each operation to whatever vector unit the processor has.
numba's cache watches only a kernel's own file: after a change here, touch kernels.py.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ("contract", "nnan", "ninf", "nsz")  # the intake has removed NaN and infinity


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled without the GIL, so that plain threads use all cores, and cached where that is possible."""
    try:
        return njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache folder can be written
        return njit(nogil=True, error_model="numpy")(function)


def helper(function: Callable[..., Any]) -> Any:
    """A part of a kernel, never called from Python."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return njit(error_model="numpy", **options)(function)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _load(_: Any, array: Any, index: Any) -> Any:
    """load(array, index): 16 values from a flat index on. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4, typ=_VECTOR)

    return (_lanes(array, types.intp), generate) if _is_floats(array) else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, index, value): the reverse of load."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.void(array, types.intp, _lanes), generate) if _is_floats(array) else None


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A plain number goes to every lane."""
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = (_spread(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
            return emit(builder, a, b)

        return _lanes(left, right), generate

    return intrinsic(typed)


def _sqrt(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        return builder.call(function, values)

    return _lanes(_lanes), generate


def _define(symbol: Any, instruction: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))

    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: operation(left, right)) if _lanes in (left, right) else None

    choose.__annotations__ = {}  # numba compares this signature with the lambda's
    overload(symbol)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

load = intrinsic(_load)
store = intrinsic(_store)
sqrt = intrinsic(_sqrt)
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
# if_above(a, b) is a where it exceeds b, and zero elsewhere.
if_above = _binary(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, ir.Constant(_VECTOR, None))
)
