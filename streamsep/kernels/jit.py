"""How functions are compiled.

numba would optimise a kernel and make machine code of it, then do both again in each kernel above
it. Here a kernel that another calls stops at LLVM's intermediate code, as a fragment. Only what
Python or C calls is finished, once, with its own copy of all the fragments beneath it.
crew.py shares the fragments out among the cores.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, update_wrapper
from typing import Any, NamedTuple, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import compiler, event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.funcdesc import ExternalFunctionDescriptor
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from streamsep.kernels.cache import MachineCodeCache, Shelf, digest
from streamsep.kernels.crew import Call, compile_fragments
from streamsep.kernels.older_numba import take_truth_values_as_numbers

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {
    # Everything but the assumption that there is no NaN or infinity, which the input is tested for.
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
}
_PREFIX = "kernel."  # of the fragments' symbols
_LINKED_AT_ONCE = 8

take_truth_values_as_numbers()


class _Compiled(NamedTuple):
    result: Any  # its numba type
    bitcode: bytes
    calls: list[Call]


class _Flags(compiler.Flags):
    """numba looks these up for every operator that it types, and its own comparison is slow."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _Library(JITCodeLibrary):
    """The LLVM code of one function, and a note of the kernels that it calls."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.calls: dict[Call, None] = {}

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def hide_all_but(self, keep: Callable[[str], bool]) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and not keep(function.name):
                function.linkage = "internal"


class _Fragment(_Library):
    def _optimize_final_module(self) -> None:
        """That is left to the program. Tidying here, on any core, gives it less to read."""
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_dead_code_elimination_pass()
        options = llvm.create_pipeline_tuning_options()
        passes.run(self._final_module, llvm.create_pass_builder(self._codegen._tm, options))

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Program(_Library):
    def _optimize_final_module(self) -> None:
        with _no_collection():
            compile_fragments(self.calls)
        waiting, linked, modules = list(self.calls), set(), [self._final_module]
        while waiting:
            if (call := waiting.pop()) not in linked:
                linked.add(call)
                _, code, calls = call[0].fragment(call[1])
                modules.append(llvm.parse_bitcode(code))
                waiting += calls
        while len(modules) > 1:  # in groups, since each link reads all of its target
            for index, module in enumerate(modules):
                if index % _LINKED_AT_ONCE:
                    modules[index - index % _LINKED_AT_ONCE].link_in(module)
            modules = modules[::_LINKED_AT_ONCE]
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
        compiled._cache = MachineCodeCache(function, allocates=options.get("_nrt", True))
    return compiled


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._shelf = Shelf(function)
        self._fragments: dict[tuple[Any, ...], _Compiled] = {}
        # A caller need not wait for a kernel that says it returns nothing.
        self._result = types.none if function.__annotations__.get("return", ...) is None else None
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
            return (self._result or self.fragment(kinds).result)(*kinds)

        members = {"key": self, "generic": generic}
        return types.Function(type(self.py_func.__name__, (AbstractTemplate,), members))

    def _lower_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.active_code_library.calls[self, signature.args] = None
        name = self.symbol(signature.args)
        about = ExternalFunctionDescriptor(name, signature.return_type, signature.args)
        return context.call_internal(builder, about, signature, values)

    def symbol(self, kinds: tuple[Any, ...]) -> str:
        """numba's own names hold a serial number, which another process would count differently."""
        return f"{_PREFIX}{self.py_func.__module__}.{self.py_func.__name__}.{digest(str(kinds))}"

    def can_keep(self) -> bool:
        return self._shelf.is_writable()

    def kept(self, kinds: tuple[Any, ...]) -> _Compiled | None:
        """The fragment for arguments of these types, if this process or another has made it."""
        if kinds not in self._fragments and (found := self._shelf.load(f"fragment {kinds}")):
            self._fragments[kinds] = found
        return self._fragments.get(kinds)

    def fragment(self, kinds: tuple[Any, ...]) -> _Compiled:
        if not self.kept(kinds):
            with event.trigger_event("numba:compile", data={"dispatcher": self}):
                self._fragments[kinds] = self._compile(kinds)
            self._shelf.save(f"fragment {kinds}", self._fragments[kinds])
        return self._fragments[kinds]

    def _compile(self, kinds: tuple[Any, ...]) -> _Compiled:
        function, flags = self.py_func, _Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, "_nrt": False, **OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library, name = _Fragment(function.__qualname__), self.symbol(kinds)
        contexts = cpu_target.typing_context, cpu_target.target_context
        with global_compiler_lock:
            done = compiler.compile_extra(
                *contexts, function, kinds, self._result, flags, {}, library
            )
            library._ensure_finalized()
        library._final_module.get_function(done.fndesc.mangled_name).name = name
        library.hide_all_but(name.__eq__)
        code = library._final_module.as_bitcode()
        return _Compiled(done.fndesc.restype, code, list(library.calls))


def kernel(function: Function) -> Function:
    """Compile a piece of the audio step. It has no numba runtime, so it cannot allocate.

    Its arguments are passed by position, all of them.
    """
    return cast(Function, _Kernel(function))


def offline(function: Function) -> Function:
    """Compile a function that runs outside the audio step, and may allocate."""
    return cast(Function, _dispatcher(function))
