"""List what Fusewatch offers to programs, a line each.

interface.txt is this script's output with the released commit on PYTHONPATH. A signature shows
`name=` for an argument that has a default. Commands are listed as if they were functions.
"""

import dataclasses
import importlib
import inspect
import json
from inspect import Parameter, Signature

import typer
from pydantic import BaseModel

from scenarios.cli import app

PACKAGES = ("placement", "traces", "simulator", "scenarios")
IN_THE_MANUAL = ("scenarios.plots.window.Window",)


def _call(name, parameters):
    bare = [
        Parameter(p.name, p.kind, default=p.empty if p.default is p.empty else None)
        for p in parameters
    ]
    return name + str(Signature(bare)).replace("=None", "=")


def _function(name, function):
    return _call(name, inspect.signature(function).parameters.values())


def _json(value):
    return json.dumps(value, default=str, ensure_ascii=False)


def _keys(prefix, model):
    properties = model.model_json_schema()["properties"]
    for key, field in model.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            yield from _keys(f"{prefix}{key}.", field.annotation)
            continue
        if not field.is_required():
            yield f"{prefix}{key} = {_json(field.get_default(call_default_factory=True))}"
        for option in properties[key].get("anyOf", [properties[key]]):
            yield from (f"{prefix}{key} may be {_json(value)}" for value in option.get("enum", ()))


def _class(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    if issubclass(kind, Exception):
        yield f"{name} is a ValueError" if issubclass(kind, ValueError) else name
        return
    yield _function(name, kind)
    if issubclass(kind, BaseModel):
        yield from _keys(f"{name}.", kind)
    members = {member for base in ours for member in vars(base)} - set(dir(BaseModel))
    if dataclasses.is_dataclass(kind):
        members |= {field.name for field in dataclasses.fields(kind)}
    for member in sorted(member for member in members if not member.startswith("_")):
        value = getattr(kind, member, None)
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        yield _function(f"{name}.{member}", value) if is_method else f"{name}.{member}"


def _commands(name, command):
    positional, flags = [], []
    for option in command.params:
        default = Parameter.empty if option.required else None
        if not option.opts[0].startswith("-"):
            label = f"argument_{len(positional) + 1}"
            positional.append(Parameter(label, Parameter.POSITIONAL_ONLY, default=default))
            spellings = [label]
        else:
            spellings = [*option.opts, *option.secondary_opts]
            if option.required:
                flags.append(Parameter(option.name, Parameter.KEYWORD_ONLY))
        for spelling in spellings:
            takes = "" if getattr(option, "is_flag", False) else " VALUE"
            yield f"{name} {spelling}{takes}{'...' * option.multiple} = {_json(option.default)}"
    yield _call(name, positional + flags)
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def interface():
    exported = [f"{p}.{name}" for p in PACKAGES for name in importlib.import_module(p).__all__]
    for name in (*exported, *IN_THE_MANUAL):
        module, _, last = name.rpartition(".")
        value = getattr(importlib.import_module(module), last)
        if inspect.isclass(value):
            yield from _class(name, value)
        elif callable(value):
            yield _function(name, value)
        else:
            yield name
            yield from (f"{name}[{key!r}]" for key in (value if isinstance(value, dict) else ()))
    yield from _commands("fusewatch", typer.main.get_command(app))


if __name__ == "__main__":
    print("\n".join(interface()))
