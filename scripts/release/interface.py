"""What programs can depend on, as subjects with traits, and how a trait may change."""

import dataclasses
import importlib
import inspect
import typing
from collections.abc import Callable, Iterator
from typing import Any

import click

# Each subject, such as "arraysmith.Client.thin" or "arraysmith thin --active", and its traits.
Interface = dict[str, dict[str, Any]]

PUBLIC_MODULES = ("", ".formats", ".plots", ".report", ".units")
_PROTOCOLS = ("__enter__", "__aenter__", "__iter__", "__len__", "__getitem__")


def _lost(released: Any, now: Any) -> list[Any]:
    return [name for name in released if name not in (now or ())]


def _moved(released: list[str], now: list[str] | None) -> list[str]:
    return [name for k, name in enumerate(released) if (now or [])[k : k + 1] != [name]]


def _changed(released: dict[str, Any], now: dict[str, Any] | None) -> list[str]:
    return [name for name, value in released.items() if (now or {}).get(name) != value]


# For each trait, what a break is called and what finds its instances.
_RULES: dict[str, tuple[str, Callable[[Any, Any], list[Any]]]] = {
    "has": ("no longer has", _lost),
    "order": ("has moved or lost", _moved),
    "needs": ("now needs", lambda released, now: _lost(now or (), released)),
    "fixed": ("has changed", _changed),
    # A flag that has become free text takes every word.
    "choices": ("no longer takes", lambda released, now: _lost(released, now or released)),
    # A flag that declares no default any more may work it out later.
    "default": ("no longer defaults to", lambda released, now: _lost(released, now or released)),
}


def breaks(released: Interface, now: Interface) -> list[str]:
    """Every way in which a program written against `released` could fail."""
    found = [f"{subject} is gone" for subject in released if subject not in now]
    for subject in released.keys() & now.keys():
        for trait, value in released[subject].items():
            wording, find = _RULES[trait]
            if names := find(value, now[subject].get(trait)):
                found.append(f"{subject} {wording} {', '.join(map(str, names))}")
    return sorted(found)


def python_names() -> Interface:
    found: Interface = {}
    for suffix in PUBLIC_MODULES:
        module = importlib.import_module(f"arraysmith{suffix}")
        for name in module.__all__:
            found |= describe(f"{module.__name__}.{name}", getattr(module, name))
    return found


def describe(subject: str, value: Any) -> Interface:
    if not callable(value):
        return {subject: {"has": sorted(value)}}
    if not inspect.isclass(value):
        return {f"{subject}()": _signature(value)}
    if issubclass(value, Exception):
        return {subject: {"has": sorted(f"base {base.__name__}" for base in value.__mro__[1:])}}
    members = {name for name in dir(value) if name[0] != "_" or name in _PROTOCOLS}
    if dataclasses.is_dataclass(value):
        members |= {field.name for field in dataclasses.fields(value)}
    found = {subject: {"has": sorted(members)}, f"{subject}()": _signature(value.__init__)}
    for name in sorted(members.difference(_PROTOCOLS)):
        if inspect.isroutine(method := getattr(value, name, None)):
            found[f"{subject}.{name}()"] = _signature(method)
    return found


def _signature(function: Any) -> dict[str, Any]:
    traits: dict[str, Any] = {"order": [], "has": [], "needs": [], "fixed": {}}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            traits["has"] += _unpacked_keywords(function, parameter)
        elif name != "self" and name[0] != "_":
            if parameter.kind is not parameter.KEYWORD_ONLY:
                traits["order"].append(name)
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                traits["has"].append(name)
            if parameter.default is not parameter.empty:
                traits["fixed"][name] = repr(parameter.default)
            elif parameter.kind is not parameter.VAR_POSITIONAL:
                traits["needs"].append(name)
    return traits


def _unpacked_keywords(function: Any, parameter: inspect.Parameter) -> list[str]:
    """The keys of the TypedDict in `**options: Unpack[...]`."""
    hint = parameter.annotation
    if isinstance(hint, str):
        hint = typing.get_type_hints(function)[parameter.name]
    return [name for options in typing.get_args(hint) for name in options.__annotations__]


def command_line() -> Interface:
    from arraysmith.cli import arraysmith
    from arraysmith_server.__main__ import main as serve

    # The client's `serve` only hands its words on to the server's.
    return dict(flags("arraysmith", arraysmith)) | dict(flags("arraysmith serve", serve))


def flags(path: str, command: click.Command) -> Iterator[tuple[str, dict[str, Any]]]:
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    options = [p for p in command.params if isinstance(p, click.Option) and not p.hidden]
    # Arguments go by their place, as their names are never typed.
    places = [f"argument {k}" for k in range(1, len(arguments) + 1)]
    needs = [place for place, p in zip(places, arguments, strict=True) if p.required]
    yield path, {"has": places, "needs": needs + [p.opts[0] for p in options if p.required]}
    for option in options:
        for flag in (*option.opts, *option.secondary_opts):
            yield f"{path} {flag}", _option(option)
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{path} {name}", inner)


def _option(option: click.Option) -> dict[str, Any]:
    fixed: dict[str, Any] = {"values": 0 if option.is_flag else option.nargs}
    if option.multiple:
        fixed["repeatable"] = True
    if option.envvar:
        fixed["variable"] = option.envvar
    traits: dict[str, Any] = {"fixed": fixed}
    # A server's limits may be tuned from one release to the next.
    is_limit = option.opts[0].startswith("--max-")
    if isinstance(option.default, str | int | float) and not (option.is_flag or is_limit):
        traits["default"] = [option.default]
    if isinstance(option.type, click.Choice):
        traits["choices"] = list(option.type.choices)
    return traits
