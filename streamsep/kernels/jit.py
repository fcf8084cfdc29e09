"""How functions are compiled.

numba would optimise a kernel and make machine code of it, then do both again in each kernel above
it. Here a kernel that another calls stops at LLVM's intermediate code, as a fragment. Only what
Python or C calls is finished, once, with its own copy of all the fragments beneath it.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import compiler, event
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from streamsep.kernels.cache import MachineCodeCache, Shelf, digest

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {
    # Everything but the assumption that there is no NaN or infinity, which the input is tested for.
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
}
_PREFIX = "kernel."  # of the fragments' symbols
_Call = tuple["_Kernel", tuple[Any, ...]]  # with the types of its arguments


class _Library(JITCodeLibrary):
    """The LLVM code of one function, and a note of the kernels that it calls."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.calls: dict[_Call, None] = {}

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def hide_all_but(self, keep: Callable[[str], bool]) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and not keep(function.name):
                function.linkage = "internal"


class _Fragment(_Library):
    def _optimize_final_module(self) -> None:
        """That is left to the program."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Program(_Library):
    def _optimize_final_module(self) -> None:
        waiting, linked = list(self.calls), set()
        while waiting:
            if (call := waiting.pop()) not in linked:
                linked.add(call)
                _, code, calls = call[0].fragment(call[1])
                self._final_module.link_in(llvm.parse_bitcode(code))
                waiting += calls
        for function in self._final_module.functions:
            if function.name.startswith(_PREFIX):
                function.linkage = "linkonce_odr"  # "internal" would paste all into one function
        super()._optimize_final_module()
        # Another program's copy of a kernel may round differently, so it must not be called.
        self.hide_all_but(lambda name: not name.startswith(_PREFIX))


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking through them is a fifth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class ProgramCompiler(compiler.Compiler):
    """numba's compiler, for a function that Python or C calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Program(function.__qualname__)
        self.state.library.enable_object_caching()
        with _no_collection():
            return super().compile_extra(function)


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": ProgramCompiler}
    compiled = numba.njit(**OPTIONS, **options)(function)
    with suppress(RuntimeError):  # no writable folder at all: compile on every start
        compiled._cache = MachineCodeCache(function)
    return compiled


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._fragments: dict[tuple[Any, ...], tuple[Any, bytes, list[_Call]]] = {}
        lower_builtin(self, types.VarArg(types.Any))(self._lower_call)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        return _dispatcher(self.py_func, _nrt=False)

    @cached_property
    def _numba_type_(self) -> Any:
        def generic(_template: Any, given: Any, _keywords: Any) -> Any:
            kinds = tuple(map(types.unliteral, given))  # not once more for each constant
            return self.fragment(kinds)[0].restype(*kinds)

        members = {"key": self, "generic": generic}
        return types.Function(type(self.py_func.__name__, (AbstractTemplate,), members))

    def _lower_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.active_code_library.calls[self, signature.args] = None
        return context.call_internal(builder, self.fragment(signature.args)[0], signature, values)

    def fragment(self, kinds: tuple[Any, ...]) -> tuple[Any, bytes, list[_Call]]:
        """For arguments of these types: numba's description, the bitcode, and what it calls."""
        if kinds not in self._fragments:
            shelf, key = Shelf(self.py_func), f"fragment {kinds}"
            if not (fragment := shelf.load(key)):
                with event.trigger_event("numba:compile", data={"dispatcher": self}):
                    shelf.save(key, fragment := self._compile(kinds))
            self._fragments[kinds] = fragment
        return self._fragments[kinds]

    def _compile(self, kinds: tuple[Any, ...]) -> tuple[Any, bytes, list[_Call]]:
        function, flags = self.py_func, compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, "_nrt": False, **OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = _Fragment(function.__qualname__)
        contexts = cpu_target.typing_context, cpu_target.target_context
        about = compiler.compile_extra(*contexts, function, kinds, None, flags, {}, library).fndesc
        library._ensure_finalized()
        # numba's names hold a serial number, which another process would count differently.
        name = f"{_PREFIX}{function.__module__}.{function.__name__}.{digest(str(kinds))}"
        library._final_module.get_function(about.mangled_name).name = name
        library.hide_all_but(name.__eq__)
        about.mangled_name, about.typemap, about.calltypes, about.global_dict = name, *[None] * 3
        return about, library._final_module.as_bitcode(), list(library.calls)


def kernel(function: Function) -> Function:
    """Compile a piece of the audio step. It has no numba runtime, so it cannot allocate.

    Its arguments are passed by position, all of them.
    """
    return cast(Function, _Kernel(function))


def offline(function: Function) -> Function:
    """Compile a function that runs outside the audio step, and may allocate."""
    return cast(Function, _dispatcher(function))
