"""From a config to its curves: lists are expanded, and everything is checked before any work."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import ValidationError

from linksim import schemes
from linksim.channel.links import Links, missing_links
from linksim.config.curve import Curve
from linksim.config.document import Document
from linksim.config.labels import distinct, entry_labels
from linksim.config.links import Links as LinkSettings
from linksim.config.settings import DEFAULT_SEED, MAX_SEED, CurveSettings, Options
from linksim.config.values import (
    Settings,
    checked,
    find_name,
    nearest_name,
    read_counts,
    read_keys,
    read_whole,
)
from linksim.errors import InputError, under
from linksim.measure.decoders import DECODERS, no_estimates
from linksim.measure.setup import Candidate, Setup
from linksim.schedule.blocks import Schedule, SideInformation
from linksim.schedule.facts import side_of
from linksim.schedule.planner import plan
from linksim.schemes.custom import is_custom, load_custom
from linksim.theory.cases import Case, CaseError, resolve, scheme_name

MAX_CURVES = 500
TOP_KEYS = ("curves", "seed", *Options.model_fields)

Key = tuple[str | int, ...]
_Model = TypeVar("_Model", bound=Settings)


class _Choice(NamedTuple):
    value: Any
    key: Key


def read_config(path: Path) -> list[Curve]:
    document = Document(path)
    data = document.data
    # A key that only holds an anchor is no setting, unless it looks like a misspelt one.
    for key in document.templates:
        if not nearest_name(key, TOP_KEYS):
            del data[key]
    try:
        return expand_config(data, path.parent)
    except InputError as error:
        raise document.locate(error) from None


def expand_config(data: object, folder: Path, schedule: Schedule | None = None) -> list[Curve]:
    """The curves of a config. With `schedule`, they all use that one."""
    top = read_keys(data, TOP_KEYS)
    entries = top.pop("curves", None)
    if not entries or not isinstance(entries, list | tuple):
        raise InputError("list at least one curve, such as `- {scheme: ic-of, users: 3}`", "curves")
    with under("seed"):
        seed = read_whole(top.pop("seed", DEFAULT_SEED), 0, MAX_SEED)
    shared = {name: _choices(name, value, (name,)) for name, value in top.items()}
    for name, choices in shared.items():
        for choice in choices:
            _validate(Options, {name: choice})

    curves: list[Curve] = []
    for index, entry in enumerate(entries):
        with under("curves", index):
            if isinstance(entry, Mapping) and any(find_name(key, ["seed"]) for key in entry):
                raise InputError("a run has one seed; move this to the top of the file", "seed")
            spelled = read_keys(entry, CurveSettings.model_fields)
        own = {k: _choices(k, value, ("curves", index, k)) for k, value in spelled.items()}
        options = {k: v for k, v in shared.items() if k not in own} | own
        _check_count(prod(map(len, options.values())), ("curves", index))
        variants: dict[CurveSettings, Curve] = {}
        for picked in product(*options.values()):
            chosen = dict(zip(options, picked, strict=True))
            settings, curve = _curve(chosen, own.keys(), ("curves", index), seed, folder, schedule)
            variants.setdefault(settings, curve)
        labels = entry_labels(list(variants))
        curves += [
            replace(c, label=text) for c, text in zip(variants.values(), labels, strict=True)
        ]
        _check_count(len(curves), ("curves", index))
    labels = distinct([curve.label for curve in curves])
    return [replace(curve, label=text) for curve, text in zip(curves, labels, strict=True)]


def expand_call(
    settings: Mapping[str, Any], seed: object, schedule: Schedule | None = None
) -> list[Curve]:
    """The curves of one entry that comes from keyword arguments or flags."""
    try:
        return expand_config({"seed": seed, "curves": [settings]}, Path(), schedule)
    except InputError as error:
        key = error.key[2:] if error.key[:1] == ("curves",) else error.key
        raise InputError(InputError(str(error), *key).with_key()) from None


def is_listed(value: object) -> bool:
    """Whether a setting's value asks for one curve per item."""
    if isinstance(value, Mapping):
        return any(map(is_listed, value.values()))
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0  # type: ignore[arg-type]


def _check_count(curves: int, key: Key) -> None:
    if curves > MAX_CURVES:
        raise InputError(f"over the limit of {MAX_CURVES} curves; split the config", *key)


def _choices(name: str, value: Any, key: Key) -> list[_Choice]:
    """Every value that a setting stands for."""
    if name in ("users", "transmitters", "width") and isinstance(value, str) and ":" in value:
        with under(*key):
            return [_Choice(count, key) for count in read_counts(value, MAX_CURVES)]
    if name == "snr_db" or not is_listed(value):
        return [_Choice(value, key)]
    if isinstance(value, Mapping):
        parts = [_choices("", item, (*key, str(inner))) for inner, item in value.items()]
        _check_count(prod(map(len, parts)), key)
        values = ([choice.value for choice in picked] for picked in product(*parts))
        return [_Choice(dict(zip(value, picked, strict=True)), key) for picked in values]
    if name == "label" or not len(value):
        remedy = "put the text in quotes" if name == "label" else "give a value, or leave it out"
        raise InputError(f"this cannot be {'a' if len(value) else 'an empty'} list; {remedy}", *key)
    _check_count(len(value), key)
    choices = [c for k, item in enumerate(value) for c in _choices(name, item, (*key, k))]
    _check_count(len(choices), key)
    return choices


def _place(error: InputError | CaseError, chosen: Mapping[str, _Choice], entry: Key) -> InputError:
    """An error about a setting, at the place where that was written."""
    name, *inner = error.key or ("",)
    return InputError(str(error), *(chosen[name].key if name in chosen else (*entry, name)), *inner)  # type: ignore[index]


def _validate(model: type[_Model], chosen: Mapping[str, _Choice], entry: Key = ()) -> _Model:
    try:
        return model.model_validate({name: choice.value for name, choice in chosen.items()})
    except ValidationError as error:
        raise _place(checked(error), chosen, entry) from None


def _curve(
    chosen: Mapping[str, _Choice],
    own: Collection[str],
    entry: Key,
    seed: int,
    folder: Path,
    schedule: Schedule | None,
) -> tuple[CurveSettings, Curve]:
    settings = _validate(CurveSettings, chosen, entry)
    try:
        source = schedule or _find_scheme(settings, folder)
        if isinstance(source, Schedule):
            name, slots, side = source.name, source.slots, side_of(source)
        else:
            name, slots = source.scheme, schemes.size(source).slots
            side = schemes.side_information(source)
        settings = _applicable(
            settings, {k for k in own if chosen[k].value is not None}, name, side
        )
        if isinstance(source, Schedule) and schedule is None:
            plan(source)  # a wrong scheme is refused now, not after the curves before it
        sizes = {"scheme": name, "users": source.users, "transmitters": source.transmitters}
        settings = settings.model_copy(update=sizes)
        setup = Setup(
            links=settings.plain_links(),
            snr_db=settings.snr_db,
            draws=settings.draws,
            decoder=DECODERS[settings.decoder],
            modulation=settings.modulation,
        )
        written = settings.model_dump(mode="json", exclude=set(missing_links(side)))
        written["width"] = source.width
        curve = Curve(source, slots, setup, seed, settings.trials, settings.precision, written)
        setup.decoder.check(Candidate(name, source.users, slots, curve.schedule), setup)
    except (InputError, CaseError) as error:
        raise _place(error, chosen, entry) from None
    return settings, curve


def _find_scheme(settings: CurveSettings, folder: Path) -> Case | Schedule:
    """A shipped scheme's checked size, or a user's schedule."""
    sizes = settings.transmitters, settings.width
    if is_custom(settings.scheme):
        return load_custom(settings.scheme, folder, settings.users, *sizes)
    name = scheme_name(settings.scheme)
    if settings.users is None:
        raise InputError(f"{name} needs a number of users, such as 3", "users")
    return resolve(name, settings.users, *sizes)


def _applicable(
    settings: CurveSettings, own: set[str], scheme: str, side: SideInformation
) -> CurveSettings:
    """Drop the top-level settings that mean nothing to a curve, and refuse its own such ones."""
    reasons = {name: _no_such_link(scheme, side, name) for name in missing_links(side)}
    if not DECODERS[settings.decoder].gives_estimates:
        reasons["modulation"] = no_estimates(settings.decoder, "to count errors in")
    for name in own & reasons.keys():
        raise InputError(reasons[name], name)
    return settings.model_copy(
        update={name: Options.model_fields[name].default for name in reasons}
    )


def _no_such_link(scheme: str, side: SideInformation, name: str) -> str:
    return f"{scheme} works with {side.words} and has no {name} link; remove the setting"


def read_links(schedule: Schedule, given: Mapping[str, Any]) -> Links:
    """Check the links of a single trial."""
    side = side_of(schedule)
    for name in missing_links(side):
        if given.get(name) is not None:
            raise InputError(_no_such_link(schedule.name, side, name), name)
    chosen = {name: _Choice(value, (name,)) for name, value in given.items()}
    return _validate(LinkSettings, chosen).plain_links()


def read_schedule(given: Mapping[str, Any]) -> Schedule:
    """The schedule that `scheme` and its sizes name, unchecked for causality."""
    settings = _validate(CurveSettings, {k: _Choice(value, (k,)) for k, value in given.items()})
    source = _find_scheme(settings, Path())
    return source if isinstance(source, Schedule) else schemes.build(*source)
