"""Where compiled code meets C: callbacks for audio libraries, raw memory and function pointers."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from streamsep.kernels.cache import MachineCodeCache
from streamsep.kernels.jit import OPTIONS, ProgramCompiler

_WORD = ir.IntType(64)


@cache
def c_function(function: Callable[..., Any], signature: Any) -> CFunc:
    """Compile and cache `function` like a kernel, but for C to call at its `.address`.

    If it raises, C gets 0.
    """
    kinds, options = (signature.args, signature.return_type), {**OPTIONS, "_nrt": False}
    compiled = CFunc(function, kinds, {}, options, ProgramCompiler)
    with suppress(RuntimeError):  # no writable folder at all
        compiled._cache = MachineCodeCache(function, allocates=False)
    compiled.compile()
    return compiled


def _caller(result: Any) -> Any:
    @intrinsic
    def call(_context: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            words = [
                context.cast(builder, builder.extract_value(values[1], index), kind, types.int64)
                for index, kind in enumerate(arguments)
            ]
            kind = ir.FunctionType(context.get_value_type(result), [_WORD] * len(words))
            return builder.call(builder.inttoptr(values[0], kind.as_pointer()), words)

        return result(types.int64, arguments), generate

    return call


# call(address, (a, b)) calls a C function of integers and pointers. They are all passed as 64-bit
# words, which every 64-bit calling convention allows for the first four.
call_for_int = _caller(types.int32)
call_for_pointer = _caller(types.int64)


def _pointer_to(element: Any) -> Any:
    @intrinsic
    def pointer(_context: Any, _address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), generate

    return pointer


floats_at = _pointer_to(types.float32)
bytes_at = _pointer_to(types.uint8)


@intrinsic
def address_of(_context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, values[0]).data, _WORD)

    return types.int64(array), generate


@intrinsic
def fence(_context: Any) -> Any:
    """Other threads see what was written before this no later than what is written after it."""

    def generate(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.none(), generate
