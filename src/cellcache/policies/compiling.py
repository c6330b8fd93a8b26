"""Makes a policy that is an ordinary Python function, with all the functions that it calls, ready for Numba.

Two things stand in the way. Numba can call only functions that are registered with it, and users should not have to
mark theirs. And it freezes the values of globals into the code, but its store on disk does not notice when they change.

So `Compiler` follows all that the policy can reach. It registers a copy of each function, whose globals are the other
copies, and hashes their code and constants on the way. That hash goes into the names under which the code is stored.
Sweeps also know a user's policy by it, so what is hashed, and in what order, must stay as it is.
"""

import builtins
import dis
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import extending

from cellcache.errors import InputError
from cellcache.jit.kernels import INLINE, USERS_INLINE
from cellcache.jit.numba_internals import has_fixed_signatures
from cellcache.policies.compile_errors import AS_A_CLASS

_UNREPEATABLE_MODULES = {"random", "secrets", "time", "datetime"}
_MODULES_NUMBA_KNOWS = ("math", "numpy", "numba")


class Compiler:
    """Copies a policy and all that it calls. The compiling itself happens when a kernel first calls the copy."""

    def __init__(self, react: Callable[..., None]) -> None:
        self._hash = hashlib.sha256()
        self._copies: dict[Any, FunctionType] = {}  # By their originals.
        self.reads_time = False  # Whether any of the code names `time`, and so may read `request.time`.
        self.react = self._copy(react)
        self.key = self._hash.hexdigest()
        for copy in self._copies.values():
            copy.__qualname__ += f"_{self.key[:12]}"
            options = INLINE if copy.__module__.startswith("cellcache.") else USERS_INLINE
            extending.register_jitable(**options)(copy)

    def _copy(self, function: Any) -> FunctionType:
        if function in self._copies:
            return self._copies[function]
        code = function.__code__
        original_cells = function.__closure__ or ()

        # The copy is noted before its globals and cells are filled, since those may lead back to it.
        scope = {"__name__": function.__module__, "__builtins__": builtins}
        cells = tuple(CellType() for _ in original_cells)
        copy = FunctionType(code, scope, None, function.__defaults__, cells)
        self._copies[function] = copy
        self._hash.update(_describe(code) + _describe(function.__defaults__))
        if "time" in _all_names(code):
            self.reads_time = True

        for cell, original_cell in zip(cells, original_cells, strict=True):
            original = original_cell.cell_contents
            stand_in = self._stand_in(original, code)
            cell.cell_contents = original if _is_jitted(original) else stand_in
        for name in _global_names(code):
            if name in function.__globals__:
                scope[name] = self._stand_in(function.__globals__[name], code)
        return copy

    def _stand_in(self, value: Any, user: CodeType) -> Any:
        """Hash a value that some code uses, and return what the copy of that code is to use for it."""
        home = _home_module(value)
        _refuse_if_unrepeatable(home, user)
        if home.partition(".")[0] in _MODULES_NUMBA_KNOWS and not _is_jitted(value):
            self._hash.update(f"{home} {getattr(value, '__name__', '')}".encode())
            return value
        if inspect.ismodule(value):
            return self._module_stand_in(value, user)

        function = value.py_func if _is_jitted(value) else value
        if not inspect.isfunction(function):
            self._hash.update(_describe(value))
            return value
        copy = self._copy(function)
        if not has_fixed_signatures(value):
            return copy
        # The user compiled this function for fixed signatures. Those convert its numbers, which a copy would not do.
        self._hash.update(str(value.nopython_signatures).encode())
        return value

    def _module_stand_in(self, module: ModuleType, user: CodeType) -> ModuleType:
        """Make a module with stand-ins for just those members that the code names."""
        stand_in = ModuleType(module.__name__)
        members = vars(module)
        for name in _all_names(user):
            if name in members and not inspect.ismodule(members[name]):
                setattr(stand_in, name, self._stand_in(members[name], user))
        return stand_in


def _is_jitted(value: object) -> bool:
    """Whether it is a function that has one of Numba's own decorators."""
    return hasattr(value, "py_func")


def _home_module(value: object) -> str:
    """Return a module's own name, or that of the module which defined the value, or "" if there is none."""
    if inspect.ismodule(value):
        return value.__name__
    return getattr(value, "__module__", None) or ""


def _refuse_if_unrepeatable(module: str, user: CodeType) -> None:
    uses_numpys_random = module == "numpy" and "random" in _all_names(user)
    if uses_numpys_random or _UNREPEATABLE_MODULES.intersection(module.split(".")):
        raise InputError(
            f"{user.co_filename}, line {user.co_firstlineno}: {user.co_name} uses {module}, so its runs would not "
            f"repeat. Use station.draw(), request.shared_draw(0) and request.time. {AS_A_CLASS}"
        )


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    """Yield the code, and then that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _all_names(code: CodeType) -> list[str]:
    """List the globals and the attributes that the code names, each once."""
    names = [name for part in _with_inner_code(code) for name in part.co_names]
    return list(dict.fromkeys(names))


def _global_names(code: CodeType) -> list[str]:
    """List only the globals that the code reads, each once: `request.gain` does not use a global called `gain`."""
    names = []
    for part in _with_inner_code(code):
        names += [step.argval for step in dis.get_instructions(part) if step.opname == "LOAD_GLOBAL"]
    return list(dict.fromkeys(names))


def _describe(value: object) -> bytes:
    """Return bytes that change when the value does, and that are the same in every process."""
    if isinstance(value, CodeType):
        parts = (value.co_code, value.co_names, value.co_varnames, *value.co_consts)
        return b"".join(map(_describe, parts))
    if isinstance(value, np.ndarray):
        return pickle.dumps(value)  # Its `repr` would leave out the middle.
    if isinstance(value, frozenset):
        return repr(sorted(value, key=repr)).encode()  # Its own order differs between processes.
    return repr(value).encode()
