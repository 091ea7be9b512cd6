"""Loads a user's scheme from `file.py:function`. This runs the file."""

import inspect
import reprlib
import runpy
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from linksim.errors import InputError, SchemeError
from linksim.schedule.blocks import Schedule

_SIZES = ("users", "transmitters", "width")


def is_custom(scheme: str) -> bool:
    return ".py:" in scheme or scheme.endswith(".py")


def load_custom(
    scheme: str,
    folder: Path,
    users: int | None,
    transmitters: int | None,
    width: int | None,
    parameters: Mapping[str, Any],
) -> Schedule:
    """Call the function with the `parameters`, and with the given sizes that it takes."""
    function, name, path = _find_function(scheme, folder)
    sizes = {"users": users, "transmitters": transmitters, "width": width}
    given = {key: value for key, value in sizes.items() if value is not None}
    takes = _arguments(function, name, parameters)
    with _users_code(path):
        schedule = function(**{key: given[key] for key in given.keys() & takes}, **parameters)
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"{name} must return a Schedule; end it with `return net.finish()`", "scheme"
        )
    for key in given.keys() - takes:
        if given[key] != getattr(schedule, key):
            raise InputError(
                f"{name} takes no {key} and does not have {given[key]}; leave it out", key
            )
    name = name if schedule.name == "custom" else schedule.name
    return replace(schedule, name=name, width=width, parameters=_recorded(parameters))


def _find_function(scheme: str, folder: Path) -> tuple[Callable[..., Any], str, Path]:
    file, colon, name = scheme.rpartition(".py:")
    if not colon or not name.strip():
        raise InputError(f"name the function too, as in {scheme.rstrip(':')}:my_scheme", "scheme")
    path, name = folder / Path(f"{file}.py").expanduser(), name.strip()
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path", "scheme")
    with _users_code(path):
        if not callable(function := runpy.run_path(str(path)).get(name)):
            raise LookupError(f"it defines no function {name}")
    return function, name, path


def _arguments(function: Callable[..., Any], name: str, parameters: Iterable[str]) -> set[str]:
    """The names of a function's arguments. Refuses `parameters` that are not among them."""
    takes = inspect.signature(function).parameters
    any_key = any(each.kind is each.VAR_KEYWORD for each in takes.values())
    for key in sorted(parameters):
        if key in _SIZES:
            raise InputError(
                f"write {key} beside the parameters, and not among them", "parameters", key
            )
        if key not in takes and not any_key:
            others = ", ".join(each for each in takes if each not in _SIZES) or "none"
            raise InputError(f"{name} has no parameter {key}; it takes {others}", "parameters", key)
    return set(takes)


@contextmanager
def _users_code(path: Path) -> Iterator[None]:
    """Turn whatever the user's file raises into one line, which says where."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, SchemeError) and str(error).startswith(str(path)):
            raise  # it names the line of a precoder or mix function already
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == str(path)]
        kind = "" if isinstance(error, InputError) or not lines else f"{type(error).__name__}: "
        raise InputError(f"{path}{''.join(lines[-1:])}: {kind}{error}", "scheme") from error


def _recorded(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as tables and JSON can hold them: what is more than one value, in words."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in parameters.items()}
    scalar = str | int | float | None
    return {k: v if isinstance(v, scalar) else reprlib.repr(v) for k, v in plain.items()}
