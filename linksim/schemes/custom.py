"""A user's scheme: a function that returns a schedule. Loading `file.py:function` runs the file."""

import inspect
import reprlib
import runpy
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from linksim.errors import InputError, SchemeError
from linksim.schedule.blocks import Schedule

_SIZES = ("users", "transmitters", "width")
Sizes = tuple[int | None, int | None, int | None]


def is_custom(scheme: str) -> bool:
    return ".py:" in scheme or scheme.endswith(".py")


@dataclass(frozen=True, eq=False)
class SchemeFunction:
    """A function with its `parameters`, and with the `sizes` that were asked for."""

    function: Callable[..., Any]
    name: str
    file: str
    sizes: Sizes
    parameters: Mapping[str, Any]

    @classmethod
    def load(cls, scheme: str, folder: Path, sizes: Sizes, parameters: Mapping[str, Any]) -> Self:
        function, name, path = _find_function(scheme, folder)
        return cls(function, name, str(path), sizes, parameters)

    @classmethod
    def of(cls, function: Callable[..., Any], sizes: Sizes, parameters: Mapping[str, Any]) -> Self:
        inner = getattr(function, "func", function)  # of a partial
        file = getattr(getattr(inner, "__code__", None), "co_filename", "")
        name = getattr(inner, "__name__", "<lambda>").replace("<lambda>", "custom")
        return cls(function, name, file, sizes, parameters)

    @cached_property
    def _takes(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.function).parameters

    @property
    def follows_snr(self) -> bool:
        return "snr_db" in self._takes and "snr_db" not in self.parameters

    def check_names(self, names: Iterable[str], key: str) -> None:
        """Refuse those that are not among its arguments. They were written under `key`."""
        any_key = any(each.kind is each.VAR_KEYWORD for each in self._takes.values())
        for name in sorted(names):
            if name in _SIZES:
                raise InputError(
                    f"write {name} beside the parameters, and not among them", key, name
                )
            if name not in self._takes and not any_key:
                others = ", ".join(each for each in self._takes if each not in _SIZES) or "none"
                raise InputError(
                    f"{self.name} has no parameter {name}; it takes {others}", key, name
                )

    def __call__(
        self, snr_db: float | None = None, tuned: Mapping[str, float] | None = None
    ) -> Schedule:
        self.check_names(self.parameters, "parameters")
        sizes = {key: n for key, n in zip(_SIZES, self.sizes, strict=True) if n is not None}
        given = {key: sizes[key] for key in sizes.keys() & self._takes} | {
            **self.parameters,
            **(tuned or {}),
        }
        if self.follows_snr and snr_db is not None:
            given["snr_db"] = snr_db
        elif self.follows_snr and self._takes["snr_db"].default is inspect.Parameter.empty:
            raise InputError(
                f"{self.name} depends on the SNR; sweep it, or give it the parameter snr_db",
                "scheme",
            )
        with _users_code(self.file):
            schedule = self.function(**given)
        if not isinstance(schedule, Schedule):
            raise InputError(
                f"{self.name} must return a Schedule; end it with `return net.finish()`", "scheme"
            )
        for key in sizes.keys() - self._takes:
            if sizes[key] != getattr(schedule, key):
                raise InputError(
                    f"{self.name} takes no {key} and does not have {sizes[key]}; leave it out", key
                )
        name = self.name if schedule.name == "custom" else schedule.name
        return replace(
            schedule, name=name, width=self.sizes[2], parameters=_recorded(self.parameters)
        )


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


@contextmanager
def _users_code(path: Path | str) -> Iterator[None]:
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
