"""Loads a user's scheme from `file.py:function`. This runs the file."""

import inspect
import runpy
import traceback
from dataclasses import replace
from pathlib import Path

from linksim.errors import InputError
from linksim.schedule.blocks import Schedule


def is_custom(scheme: str) -> bool:
    return ".py:" in scheme or scheme.endswith(".py")


def load_custom(
    scheme: str, folder: Path, users: int | None, transmitters: int | None, width: int | None
) -> Schedule:
    """Call the function with those of the sizes that are given and that it takes."""
    file, colon, name = scheme.rpartition(".py:")
    if not colon or not name.strip():
        raise InputError(f"name the function too, as in {scheme.rstrip(':')}:my_scheme", "scheme")
    path, name = folder / f"{file}.py", name.strip()
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path", "scheme")
    sizes = {"users": users, "transmitters": transmitters, "width": width}
    given = {key: value for key, value in sizes.items() if value is not None}
    try:
        function = runpy.run_path(str(path)).get(name)
        if not callable(function):
            raise LookupError(f"it defines no function {name}")
        takes = inspect.signature(function).parameters
        schedule = function(**{key: value for key, value in given.items() if key in takes})
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == str(path)]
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
    return replace(schedule, name=name if schedule.name == "custom" else schedule.name, width=width)
