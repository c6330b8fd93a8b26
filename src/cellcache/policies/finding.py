"""Finds the policy that a scenario names. A name is one of three things, which are tried in this order:

- a file of the user's, as `file.py`, or as `file.py:name` if it has several policies;
- a built-in policy, from any module in `families/`;
- one that an installed package registers as an entry point.
"""

import hashlib
import inspect
import pkgutil
import sys
import traceback
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module, metadata
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from cellcache.errors import InputError, suggestion
from cellcache.policies.definition import Policy, policy_of

ENTRY_POINTS = "cellcache.policies"


@dataclass(frozen=True)
class PolicySource:
    """Names a policy across processes. It carries a file's text, so that an edit cannot reach half of a run."""

    name: str
    text: bytes | None = None  # Only a user's file has one.

    @property
    def policy(self) -> Policy:
        return _load(self)

    @property
    def is_built_in(self) -> bool:
        return self.name in built_in_policies()

    @property
    def hash(self) -> str:
        """A hash of the policy's name and its file's text, to tell whether two hosts have the same policy."""
        text = self.text
        if not text:
            module = sys.modules[self.policy.react.__module__]
            text = inspect.getsource(module).encode()
        return hashlib.sha256(self.policy.name.encode() + text).hexdigest()


class FileReference(NamedTuple):
    """The two parts of `file.py:name`. The name is empty if only the file was given."""

    file: str
    name: str


def split_reference(name: str) -> FileReference | None:
    """Read `file.py` or `file.py:name`. Returns None for a name that is no file."""
    if name.endswith(".py"):
        return FileReference(name, "")
    file, _, name_in_file = name.rpartition(":")
    return FileReference(file, name_in_file) if file.endswith(".py") else None


@cache
def built_in_policies() -> dict[str, Policy]:
    families = import_module("cellcache.policies.families")
    policies: dict[str, Policy] = {}
    for family in pkgutil.iter_modules(families.__path__, f"{families.__name__}."):
        policies |= _policies_in(import_module(family.name))
    return policies


def find_policy(name: str, others: tuple[str, ...] = ()) -> PolicySource:
    """Check that the name leads somewhere, but run no user's code yet. `others` are further names to suggest."""
    reference = split_reference(name)
    if reference:
        try:
            return PolicySource(name, Path(reference.file).read_bytes())
        except OSError as error:
            raise InputError(f"{reference.file}: {error.strerror}. Check the path of the policy's file.") from None
    if name in built_in_policies():
        return PolicySource(name)
    installed = metadata.entry_points(group=ENTRY_POINTS).names
    if name in installed:
        return PolicySource(name)
    known = [*built_in_policies(), *installed, *others]
    raise InputError(f"there is no policy {name!r}. {suggestion(name, known)}")


def _policies_in(module: ModuleType) -> dict[str, Policy]:
    found = map(policy_of, vars(module).values())
    return {policy.name: policy for policy in found if policy}


@cache
def _load(source: PolicySource) -> Policy:
    reference = split_reference(source.name)
    if reference:
        load = partial(_from_file, reference, source.text or b"")
        # Stations of a cluster share no globals, so those of the simulator must not: each loads the file anew.
        return replace(load(), own_copy=lambda: load().react)
    if source.is_built_in:
        return built_in_policies()[source.name]
    return _from_entry_point(source.name)


def _from_entry_point(name: str) -> Policy:
    entry = metadata.entry_points(group=ENTRY_POINTS)[name]
    try:
        found = policy_of(entry.load())
    except Exception as error:
        raise InputError(f"{entry.value}: {type(error).__name__}: {error}. Mend or uninstall that package.") from None
    if not found:
        raise InputError(f'{entry.value}: this is no policy. Put @policy("{name}") above the function or class.')
    return found


def _from_file(reference: FileReference, text: bytes) -> Policy:
    file, name = reference
    policies = _policies_in(_run_as_module(file, text))
    if not policies:
        raise InputError(f'{file}: it defines no policy. Put @policy("a-name") above a function or a class.')
    if not name and len(policies) == 1:
        return next(iter(policies.values()))
    if name not in policies:
        raise InputError(f"{file}: choose one of its policies, as {Path(file).name}:NAME. {suggestion(name, policies)}")
    return policies[name]


def _run_as_module(file: str, text: bytes) -> ModuleType:
    """Run the text itself. An import could take a stale .pyc for an edit made within the same second."""
    module = ModuleType("cellcache_user_policy")
    module.__file__ = file
    sys.modules[module.__name__] = module  # Numba looks a function's module up by name.
    try:
        exec(compile(decode_source(text), file, "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        raise _explain_load_error(file, error) from None
    return module


def _explain_load_error(file: str, error: BaseException) -> InputError:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    line = lines[-1] if lines else 1
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, ModuleNotFoundError):
        cause += ". Install it, or put its folder on PYTHONPATH."
    return InputError(f"{file}, line {line}: {cause}")
