"""The Python that programs may import, and how a later release could break it."""

import ast
import dataclasses
import importlib
import inspect
import pkgutil

from pydantic import BaseModel

PUBLIC = {
    "coerr": ["client", "model"],
    "coerr.solver": ["exact", "approximate", "knapsack"],
    "coerr.learning": ["policy", "registry", "cells", "estimators"],
    "coerr.backtest": ["replay", "scenario", "run", "derive", "compare", "baselines"],
    "coerr.traces": ["read", "trace", "options", "bundled"],
    "coerr.backtest.traces": ["read", "trace", "options", "bundled"],
}


def _modules(name):
    yield name
    for child in pkgutil.iter_modules(getattr(importlib.import_module(name), "__path__", [])):
        yield from _modules(f"{name}.{child.name}")


def _own_names(module):
    """What it defines or lists as its own, and not what it merely imports."""
    yield from getattr(module, "__all__", [])
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (each.id for each in ast.walk(target) if isinstance(each, ast.Name))


def _members(kind):
    if issubclass(kind, BaseModel):
        return [*kind.model_fields, *(name for name in vars(kind) if not name.startswith("model_"))]
    return (
        [*vars(kind), *(field.name for field in dataclasses.fields(kind))]
        if dataclasses.is_dataclass(kind)
        else vars(kind)
    )


def _parameters(value):
    """As text: "name", "*name" if it must be named, and "=" after one that has a default."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in found
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def _described(module, name):
    value = getattr(module, name)
    yield name, _parameters(value)
    if inspect.isclass(value) and value.__module__.startswith("coerr."):
        for member in _members(value):
            method = getattr(value, member, None)
            yield f"{name}.{member}", _parameters(getattr(method, "_call", method))


def public_python():
    """By module: each public name, with its parameters."""
    found = {}
    for path in (each for package, names in PUBLIC.items() for name in names for each in _modules(f"{package}.{name}")):
        module = importlib.import_module(path)
        described = (entry for name in _own_names(module) for entry in _described(module, name))
        found[path] = {name: parameters for name, parameters in described if "._" not in f".{name}"}
    return found


def python_breaks(frozen):
    for path, names in frozen.items():
        module = importlib.import_module(path)
        now = dict(
            entry for name in names if "." not in name and hasattr(module, name) for entry in _described(module, name)
        )
        for name, before in names.items():
            if name not in now:
                yield f"{path}.{name}: is gone"
            elif not _takes_old_calls(before, now[name]):
                yield f"{path}.{name}: takes {now[name]}, not {before}"


def _takes_old_calls(before, after):
    def bare(parameters):
        return [each.strip("*=") for each in parameters]

    old_places, new_places = (bare(each for each in side if each[0] != "*") for side in (before, after))
    was_needed, is_needed = (set(bare(each for each in side if each[-1] != "=")) for side in (before, after))
    return (
        new_places[: len(old_places)] == old_places
        and set(bare(before)) <= set(bare(after))
        and is_needed <= was_needed
    )
