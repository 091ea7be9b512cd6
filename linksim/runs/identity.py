"""What tells one precoder function from another, in the key of a curve's samples.

Probes cannot prove two functions equal. So the key holds all that is known of one: its code and
every value that the code can reach, and then its answers on the curve's own channels.
"""

import hashlib
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any
from uuid import uuid4

import numpy as np

from linksim.channel.fading import Fading
from linksim.runtime.draws import Propagation
from linksim.schedule.blocks import Schedule
from linksim.schedule.builder import Builder
from linksim.schedule.facts import functions_of, nodes_of
from linksim.schedule.handles import Air, Signal

_PROBE_BATCHES = 8
_STANDARD = sysconfig.get_path("stdlib")


def functions_digest(schedule: Schedule, fading: Fading) -> str | None:
    """None for a schedule without functions."""
    if not (functions := functions_of(schedule)):
        return None
    try:
        _Describer(content := io.BytesIO()).dump([each.function for each in functions])
    except Exception:
        return uuid4().hex  # what cannot be described is never taken for something else
    digest = hashlib.sha256(content.getvalue() + repr(dict(schedule.parameters)).encode())
    slots = max(1, *(each.deadline.horizon for each in functions))
    link_power, seed = fading.link_power(nodes_of(schedule)), np.random.SeedSequence(0)
    h = Propagation(fading, slots).matrices(link_power, seed, _PROBE_BATCHES)
    for each in functions:
        answers = each.weights(lambda slot: h[:, slot], len(h), fading.may_be_singular)
        digest.update(np.round(np.stack([answers.real, answers.imag]) * 1e4).astype("<i8").data)
    return digest.hexdigest()


def _is_library(module: object) -> bool:
    """Whether a module is installed code, which counts by its name."""
    file = getattr(module, "__file__", None) or _STANDARD
    installed = file.startswith(_STANDARD) or "site-packages" in file or "dist-packages" in file
    name = getattr(module, "__name__", "__main__")
    return name != "__main__" and (installed or name.partition(".")[0] == "linksim")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Describer(pickle.Pickler):
    """Pickle walks data. This adds the user's code, which pickle would only name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self._seen: dict[int, Any] = {}

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, Air | Builder | Signal):
            return repr(item)
        if isinstance(item, set | frozenset):
            return sorted(item, key=repr)
        if isinstance(item, CodeType):
            return item.co_code, item.co_consts, item.co_names
        if isinstance(item, staticmethod | classmethod | property):
            return [getattr(item, "fget", None) or item.__func__]  # type: ignore[union-attr]
        if isinstance(item, ModuleType):
            own = not _is_library(item) and self._is_new(item)
            return item.__name__, [
                each for each in vars(item).items() if own and each[0][:2] != "__"
            ]
        if not callable(item) or _is_library(sys.modules.get(getattr(item, "__module__", ""))):
            return None
        return self._code_of(item)

    def _code_of(self, item: Any) -> Any:
        if not isinstance(item, type | FunctionType):
            wrapped = getattr(item, "__wrapped__", None)  # by a cache, or a compiler
            return wrapped and [wrapped]
        if not self._is_new(item):
            return [item.__qualname__]
        if isinstance(item, type):
            members = vars(item).items()
            own = [each for each in members if each[0][:2] != "__" or callable(each[1])]
            return item.__bases__, own
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        used = [(name, item.__globals__.get(name)) for name in _names(item.__code__)]
        return item.__code__, item.__defaults__, item.__kwdefaults__, cells, vars(item), used

    def _is_new(self, item: object) -> bool:
        return id(item) not in self._seen and self._seen.setdefault(id(item), item) is item
