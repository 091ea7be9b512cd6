"""Loads a user's scheme from `file.py:function`. This runs the file."""

import inspect
import reprlib
import runpy
import traceback
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from linksim.errors import InputError, SchemeError
from linksim.schedule.blocks import Schedule


class _NoSuchParameter(InputError):
    """A fault of the config, and so with no line in the scheme's file."""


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
    file, colon, name = scheme.rpartition(".py:")
    if not colon or not name.strip():
        raise InputError(f"name the function too, as in {scheme.rstrip(':')}:my_scheme", "scheme")
    path, name = folder / Path(f"{file}.py").expanduser(), name.strip()
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path", "scheme")
    sizes = {"users": users, "transmitters": transmitters, "width": width}
    given = {key: value for key, value in sizes.items() if value is not None}
    try:
        function = runpy.run_path(str(path)).get(name)
        if not callable(function):
            raise LookupError(f"it defines no function {name}")
        takes = inspect.signature(function).parameters
        any_key = any(each.kind is each.VAR_KEYWORD for each in takes.values())
        for key in sorted(parameters.keys() & sizes.keys()):
            raise _NoSuchParameter(f"write {key} beside the parameters, and not among them", key)
        for key in () if any_key else sorted(parameters.keys() - takes.keys()):
            others = ", ".join(each for each in takes if each not in sizes) or "none"
            raise _NoSuchParameter(f"{name} has no parameter {key}; it takes {others}", key)
        taken = {key: value for key, value in given.items() if key in takes}
        schedule = function(**taken, **parameters)
    except _NoSuchParameter as error:
        raise InputError(str(error), "parameters", *error.key) from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == str(path)]
        if isinstance(error, SchemeError) and str(error).startswith(str(path)):
            raise  # it names the line of a precoder or mix function already
        kind = "" if isinstance(error, InputError) or not lines else f"{type(error).__name__}: "
        raise InputError(f"{path}{''.join(lines[-1:])}: {kind}{error}", "scheme") from error
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"{name} must return a Schedule; end it with `return net.finish()`", "scheme"
        )
    for key in given.keys() - takes.keys():
        if given[key] != getattr(schedule, key):
            raise InputError(
                f"{name} takes no {key} and does not have {given[key]}; leave it out", key
            )
    name = name if schedule.name == "custom" else schedule.name
    return replace(schedule, name=name, width=width, parameters=_recorded(parameters))


def _recorded(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as tables and JSON can hold them: what is more than one value, in words."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in parameters.items()}
    scalar = str | int | float | None
    return {k: v if isinstance(v, scalar) else reprlib.repr(v) for k, v in plain.items()}
