"""From a config to its curves: lists are expanded, and everything is checked before any work."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from linksim import schemes
from linksim.channel.links import Links, missing_links
from linksim.config.channels import ChannelReader
from linksim.config.choices import Choice, Place, check_count, choices
from linksim.config.curve import Curve
from linksim.config.document import Document
from linksim.config.labels import distinct, entry_labels
from linksim.config.settings import DEFAULT_SEED, MAX_SEED, CurveSettings, Options
from linksim.config.variation import Variation
from linksim.errors import InputError, under
from linksim.measure.decoders import DECODERS, no_estimates
from linksim.measure.setup import Candidate, Setup
from linksim.reading.settings import Settings, checked
from linksim.reading.values import read_keys, read_path, read_whole
from linksim.schedule.blocks import Schedule
from linksim.schedule.facts import side_of
from linksim.schedule.planner import plan
from linksim.schedule.side import SideInformation
from linksim.schemes.custom import SchemeFunction
from linksim.spelling import find_name, nearest_name
from linksim.theory.cases import Case, CaseError

TOP_KEYS = ("curves", "seed", *CurveSettings.model_fields)

Scheme = Schedule | Callable[..., Schedule]
"""A scheme as Python hands it over."""
_Model = TypeVar("_Model", bound=Settings)


def read_config(path: Path) -> list[Curve]:
    path = read_path(path)
    document = Document(path)
    data = document.data
    # A key that only holds an anchor is no setting, unless it looks like a misspelt one.
    for key in document.templates:
        if not nearest_name(key, ("curves", "seed", *Options.model_fields)):
            del data[key]
    try:
        return expand_config(data, path.parent)
    except InputError as error:
        raise document.locate(error) from None


def expand_config(data: object, folder: Path, schedule: Scheme | None = None) -> list[Curve]:
    """The curves of a config. With `schedule`, they all use that one."""
    top = read_keys(data, TOP_KEYS)
    with under("seed"):
        seed = read_whole(top.pop("seed", DEFAULT_SEED), 0, MAX_SEED)
    entries = _entries(top)
    shared = {name: choices(name, value, (name,)) for name, value in top.items()}
    for name in Options.model_fields:
        for choice in shared.get(name, []):
            _validate(Options, {name: choice})

    curves: list[Curve] = []
    reader = ChannelReader(folder)
    for place, entry in entries.items():
        with under(*place):
            if isinstance(entry, Mapping) and any(find_name(key, ["seed"]) for key in entry):
                raise InputError("a run has one seed; move this to the top of the file", "seed")
            spelled = read_keys(entry, CurveSettings.model_fields)
        own = {k: choices(k, value, (*place, k)) for k, value in spelled.items()}
        options = {k: v for k, v in shared.items() if k not in own} | own
        check_count(prod(map(len, options.values())), place)
        variants: dict[CurveSettings, Curve] = {}
        for picked in product(*options.values()):
            chosen = dict(zip(options, picked, strict=True))
            settings, curve = _curve(chosen, own.keys(), place, seed, reader, schedule)
            variants.setdefault(settings, curve)
        labels = entry_labels(variants)
        curves += [
            replace(c, label=text) for c, text in zip(variants.values(), labels, strict=True)
        ]
        check_count(len(curves), place)
    labels = distinct([curve.label for curve in curves])
    return [replace(curve, label=text) for curve, text in zip(curves, labels, strict=True)]


def _entries(top: dict[str, Any]) -> dict[Place, object]:
    """Take the entries of `curves` out of `top`, each under the place where it is written."""
    if "curves" not in top and "scheme" in top:
        alone = dict(top)
        top.clear()
        return {(): alone}
    entries = top.pop("curves", None)
    if entries and isinstance(entries, Mapping):
        return {("curves",): entries}
    if not entries or not isinstance(entries, list | tuple):
        raise InputError("list at least one curve, such as `- {scheme: ic-of, users: 3}`", "curves")
    named = ({"scheme": entry} if isinstance(entry, str) else entry for entry in entries)
    return {("curves", index): entry for index, entry in enumerate(named)}


def expand_call(
    settings: Mapping[str, Any], seed: object, schedule: Scheme | None = None
) -> list[Curve]:
    """The curves of one entry that comes from keyword arguments or flags."""
    try:
        return expand_config({"seed": seed, "curves": [settings]}, Path(), schedule)
    except InputError as error:
        key = error.key[2:] if error.key[:1] == ("curves",) else error.key
        raise InputError(InputError(str(error), *key).with_key()) from None


def _place(error: InputError | CaseError, chosen: Mapping[str, Choice], entry: Place) -> InputError:
    """An error about a setting, at the place where that was written."""
    name, *inner = error.key or ("",)
    return InputError(str(error), *(chosen[name].key if name in chosen else (*entry, name)), *inner)  # type: ignore[index]


def _validate(model: type[_Model], chosen: Mapping[str, Choice], entry: Place = ()) -> _Model:
    try:
        return model.model_validate({name: choice.value for name, choice in chosen.items()})
    except ValidationError as error:
        raise _place(checked(error), chosen, entry) from None


def _curve(
    chosen: Mapping[str, Choice],
    own: Collection[str],
    entry: Place,
    seed: int,
    reader: ChannelReader,
    schedule: Scheme | None,
) -> tuple[CurveSettings, Curve]:
    settings = _validate(CurveSettings, chosen, entry)
    try:
        if (
            schedule is None
            and not schemes.has_parameters(settings.scheme)
            and "parameters" not in own
        ):
            settings = settings.model_copy(update={"parameters": ()})
        source, variation = _source(settings, reader.folder, schedule)
        if settings.tune and not variation:
            if "tune" in own:
                raise InputError("only a function of your own has arguments to tune", "tune")
            settings = settings.model_copy(update={"tune": ()})
        if isinstance(source, Schedule):
            name, slots, side = source.name, source.slots, side_of(source)
        else:
            name, slots = source.scheme, schemes.size(source).slots
            side = schemes.side_information(source)
        settings = _applicable(
            settings, {k for k in own if chosen[k].value is not None}, name, side
        )
        decoder = DECODERS[settings.decoder]
        if (isinstance(source, Schedule) and schedule is None) or name == "tin":
            # A wrong scheme is refused now, not after the curves before it.
            plan(
                source if isinstance(source, Schedule) else schemes.build_case(source),
                decoder.needs_decodable,
            )
        sizes = {"scheme": name, "users": source.users, "transmitters": source.transmitters}
        parameters = tuple(source.parameters.items())
        settings = settings.model_copy(update={**sizes, "parameters": parameters})
        setup = Setup(
            links=reader.links(settings, source, slots),
            snr_db=settings.snr_db,
            draws=settings.draws,
            decoder=decoder,
            modulation=settings.modulation,
            outage=settings.outage,
        )
        if setup.outage and setup.links.estimated:
            raise InputError(
                "with pilots or reports only the mean rate is known to be reachable, and one "
                "trial's score is no rate; leave out outage, or those two",
                "outage",
            )
        unused = [key for key in ("parameters", "tune") if not getattr(settings, key)]
        written = settings.model_dump(mode="json", exclude={*missing_links(side), *unused})
        del written["fading"]["snapshots"]
        written["width"] = source.width
        if path := reader.path(settings.fading):  # so that the record runs from any folder
            written["fading"]["file"] = str(path)
        curve = Curve(
            source,
            slots,
            setup,
            seed,
            settings.trials,
            settings.precision,
            written,
            variation=variation,
        )
        setup.decoder.check(Candidate(name, source.users, slots, curve.schedule), setup)
    except (InputError, CaseError) as error:
        raise _place(error, chosen, entry) from None
    return settings, curve


def _source(
    settings: CurveSettings, folder: Path, given: Scheme | None
) -> tuple[Case | Schedule, Variation | None]:
    """A shipped scheme's checked size or a user's schedule, and how that varies over the points."""
    if isinstance(given, Schedule):
        return given, None
    found = _find_scheme(settings, folder, given)
    if isinstance(found, Case):
        return found, None
    if not (found.follows_snr or settings.tune):
        return found(), None
    variation = Variation(
        found, dict(settings.tune), settings, DECODERS[settings.decoder].needs_decodable
    )
    return variation.example(settings.snr_db), variation


def _find_scheme(
    settings: CurveSettings, folder: Path, function: Callable[..., Schedule] | None = None
) -> Case | SchemeFunction:
    arguments = (settings.users, settings.transmitters, settings.width), dict(settings.parameters)
    if function:
        return SchemeFunction.of(function, *arguments)
    return schemes.find(settings.scheme, folder, *arguments)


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
    given = read_keys(given, Links.names())
    for name in missing_links(side):
        if not Links.declared(name).means_absent(given.get(name)):
            raise InputError(_no_such_link(schedule.name, side, name), name)
    chosen = {name: Choice(value, (name,)) for name, value in given.items()}
    return ChannelReader(Path()).links(_validate(Links, chosen), schedule, schedule.slots)


def read_schedule(given: Mapping[str, Any]) -> Schedule:
    """The schedule that `scheme` and its sizes name, unchecked for causality."""
    settings = _validate(CurveSettings, {k: Choice(value, (k,)) for k, value in given.items()})
    source = _find_scheme(settings, Path())
    return schemes.build_case(source) if isinstance(source, Case) else source()
