"""The one place that lays out state: named fields in one buffer behind one pointer.

    class Delay(State):
        line: Floats
        position: int

    delay = Delay(line=np.zeros(64))      # int and float fields start at 0 unless given

Python and kernels read and write the same memory through `delay.line` and `delay.position`. A field
is an `int`, a `float`, an array with a rank (see `types`) or another `State`. Making a state copies
its fields, so afterwards reach a child through its parent only.

The buffer starts with a table of 64-bit words: a scalar's value, or a child's offset, or an array's
offset and shape. Offsets count from the table, so a copy of the bytes is a complete, independent
state. That is how an engine is reset, and how a plugin carries one.
"""

import inspect
from typing import Any, ClassVar, NamedTuple, Self, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox
from numba.np.arrayobj import populate_array

from streamsep.kernels.types import Array, Bytes

ALIGNMENT = 64  # bytes: a cache line, and the widest vector load
_WORD = ir.IntType(64)


class _Field(NamedTuple):
    name: str
    word: int
    kind: Any  # its numba type


class _StateType(types.Type):
    def __init__(self, name: str, fields: tuple[_Field, ...]) -> None:
        self.fields = {field.name: field for field in fields}
        self._key = name, fields
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self._key


def _aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def _allocate(size: int) -> Bytes:
    memory = np.zeros(size + ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:size]


def _numba_type(annotation: Any) -> Any:
    if annotation in (int, float):
        return types.int64 if annotation is int else types.float64
    if inspect.isclass(annotation) and issubclass(annotation, State):
        return annotation._numba_type_
    _, dtype, rank = get_args(annotation)
    return types.Array(getattr(types, dtype.__name__), rank, "C")


class State:
    """Subclass this and annotate the fields."""

    _numba_type_: ClassVar[_StateType]
    _classes: ClassVar[dict[str, Any]]
    _words: ClassVar[int]
    image: Bytes  # the whole state, children included
    address: int

    def __init_subclass__(cls) -> None:
        cls._classes = inspect.get_annotations(cls, eval_str=True)
        fields, word = [], 1  # word 0 holds the size in bytes
        for name, annotation in cls._classes.items():
            fields.append(_Field(name, word, _numba_type(annotation)))
            word += 1 + getattr(fields[-1].kind, "ndim", 0)
        cls._words = word
        cls._numba_type_ = _StateType(f"{cls.__module__}.{cls.__name__}", tuple(fields))

    def __init__(self, **values: Any) -> None:
        table = np.zeros(self._words, np.int64)
        end, parts = _aligned(table.nbytes), []
        for name, word, kind in self._numba_type_.fields.values():
            if isinstance(kind, types.Number):
                table.view(kind.name)[word] = values.pop(name, 0)
                continue
            if isinstance(kind, _StateType):
                part = values.pop(name).image
            else:
                part = np.ascontiguousarray(values.pop(name), kind.dtype.name)
                if part.ndim != kind.ndim:
                    raise TypeError(f"{type(self).__name__}.{name} needs rank {kind.ndim}")
                table[word + 1 : word + 1 + part.ndim] = part.shape
            table[word] = end
            parts.append((end, part))
            end += _aligned(part.nbytes)
        if values:
            raise TypeError(f"{type(self).__name__} has no field {next(iter(values))}")
        table[0] = end
        image = _allocate(end)
        for start, part in [(0, table), *parts]:
            image[start : start + part.nbytes] = part.reshape(-1).view(np.uint8)
        self._attach(image)

    def _attach(self, memory: Bytes) -> Self:
        image = memory[: memory[:8].view(np.int64)[0]]
        self.__dict__.update(image=image, address=image.ctypes.data)
        return self

    def copy(self) -> Self:
        image = _allocate(len(self.image))
        image[:] = self.image
        return object.__new__(type(self))._attach(image)

    def __getattr__(self, name: str) -> Any:
        if name not in self._classes:
            raise AttributeError(f"{type(self).__name__} has no field {name}")
        _, word, kind = self._numba_type_.fields[name]
        if isinstance(kind, types.Number):
            return self.image.view(kind.name)[word].item()
        table = self.image.view(np.int64)
        if isinstance(kind, _StateType):
            view = object.__new__(self._classes[name])._attach(self.image[table[word] :])
        else:
            shape = tuple(table[word + 1 : word + 1 + kind.ndim])
            view = np.ndarray(shape, kind.dtype.name, self.image, table[word])
        self.__dict__[name] = view
        return view

    def __setattr__(self, name: str, value: float | Array) -> None:
        _, word, kind = self._numba_type_.fields[name]
        if isinstance(kind, types.Number):
            self.image.view(kind.name)[word] = value
        else:
            getattr(self, name)[...] = value


def pointer_cast(state_class: type[State]) -> Any:
    """A function with which compiled code turns a host's `void *` or address into a state."""

    @intrinsic
    def cast(_context: Any, pointer: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            convert = builder.inttoptr if isinstance(pointer, types.Integer) else builder.bitcast
            return convert(arguments[0], cgutils.voidptr_t)

        return state_class._numba_type_(pointer), generate

    return cast


register_model(_StateType)(models.OpaqueModel)


@unbox(_StateType)
def _unbox(_kind: Any, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StateType

    def generic_resolve(self, state: _StateType, name: str) -> Any:
        return state.fields[name].kind if name in state.fields else None


def _slot(builder: Any, state: Any, word: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(state, [_WORD(8 * word)]), kind.as_pointer())


@lower_getattr_generic(_StateType)
def _get(context: Any, builder: Any, state_type: _StateType, state: Any, name: str) -> Any:
    _, word, kind = state_type.fields[name]
    if isinstance(kind, types.Number):
        return builder.load(_slot(builder, state, word, context.get_value_type(kind)))

    def layout(index: int) -> Any:
        # Offsets and shapes never change, and saying so lets loops over fields be vectorised.
        value = builder.load(_slot(builder, state, index, _WORD))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    data = builder.gep(state, [layout(word)])
    if isinstance(kind, _StateType):
        return data
    shape = [layout(word + 1 + axis) for axis in range(kind.ndim)]
    strides = [_WORD(kind.dtype.bitwidth // 8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, array.data.type)
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(_StateType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    _, word, kind = signature.args[0].fields[name]
    if not isinstance(kind, types.Number):
        raise TypeError(f"a kernel cannot replace {name}: write to its elements")
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    builder.store(value, _slot(builder, arguments[0], word, value.type))
