"""Which simulator made a result: a short hash for each of its parts, by a readable name."""

import ast
import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_INSTALLED = (sysconfig.get_path("stdlib"), f"{Path(__file__).parent.parent}/", "<frozen")
_MOST_PARTS = 200


def simulator_parts(evaluate: Any) -> dict[str, str]:
    """For Python: the function's source, and that of the user's functions and classes it names.

    Comments and layout do not count, nor does data, such as a global's value or a file's content.
    """
    if _is_program(evaluate):
        return dict(evaluate.fingerprint())
    sources: dict[str, set[str]] = {}
    seen: dict[int, Any] = {}
    waiting = [evaluate]
    while waiting and len(seen) < _MOST_PARTS:
        if id(value := waiting.pop()) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, FunctionType):
            if _is_users(value.__code__.co_filename):
                name = value.__qualname__.rpartition("<locals>.")[2].strip("<>")
                sources.setdefault(f"the function {name}", set()).add(_source(value.__code__))
            waiting += _named_by(value)
        elif _is_program(value):
            for part, digest in value.fingerprint().items():
                sources.setdefault(part, set()).add(digest)
        else:
            waiting += _inside(value)
    name = getattr(evaluate, "__qualname__", type(evaluate).__qualname__)
    return {
        part: hashlib.sha256("\n".join(sorted(texts)).encode(errors="replace")).hexdigest()[:16]
        for part, texts in sorted((sources or {f"the function {name}": set()}).items())
    }


def what_changed(old: dict[str, str], new: dict[str, str]) -> str:
    changes = [
        *(f"{part} has changed" for part in old if new.get(part, old[part]) != old[part]),
        *(f"{part} is new" for part in new if part not in old),
        *(f"{part} is gone" for part in old if part not in new),
    ]
    return ", ".join(changes[:10]) + (", …" if len(changes) > 10 else "")


def _is_program(value: Any) -> bool:
    return all(hasattr(type(value), name) for name in ("fingerprint", "bind_problem"))


def _is_users(file: str) -> bool:
    return not (file.startswith(_INSTALLED) or "site-packages" in file or "dist-packages" in file)


def _is_users_module(module: Any) -> bool:
    spec, file = getattr(module, "__spec__", None), getattr(module, "__file__", None)
    return _is_users(file) if file else spec is None  # a notebook has neither


def _inside(value: Any) -> list[Any]:
    """The code that a callable object, a method or a wrapper stands for."""
    if isinstance(value, functools.partial):
        return [value.func, *filter(callable, [*value.args, *value.keywords.values()])]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, type):
        if not _is_users_module(sys.modules.get(value.__module__)):
            return []
        return [*value.__bases__, *vars(value).values()]
    wrapped = inspect.getattr_static(value, "__wrapped__", None)
    return [type(value)] if wrapped is None else [wrapped]


def _named_by(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    if not _is_users(function.__code__.co_filename):
        return
    names = sorted({name for code in _nested(function.__code__) for name in code.co_names})
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if not isinstance(value, ModuleType):
            yield value
        elif _is_users_module(value):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _source(code: CodeType) -> str:
    try:
        found = _definitions("".join(inspect.findsource(code)[0])).get(code.co_firstlineno)
    except (OSError, SyntaxError, ValueError):
        found = None
    if found:
        return "\n".join(map(ast.unparse, found))
    # Typed at a prompt, so only its compiled form is left. A set's order differs between processes.
    return repr(
        [
            (part.co_code, part.co_names, [_constant(value) for value in part.co_consts])
            for part in _nested(code)
        ]
    )


def _constant(value: Any) -> Any:
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return None if isinstance(value, CodeType) else value


@functools.lru_cache(maxsize=8)
def _definitions(text: str) -> dict[int, list[ast.AST]]:
    """A file's functions, by the line on which each starts."""
    found: dict[int, list[ast.AST]] = {}
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min([node, *getattr(node, "decorator_list", ())], key=lambda n: n.lineno)
            found.setdefault(first.lineno, []).append(node)
    return found
