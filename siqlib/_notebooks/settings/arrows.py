"""An extended model, from a notebook's parameter `arrows`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from siqlib._basics import checks
from siqlib._basics.arrows import Arrow, names_in_rate
from siqlib._notebooks.settings.mappings import parsed
from siqlib.params import NAMES, Params

_KEYWORDS = [field.name for field in fields(Arrow)]
_EXAMPLE = "{arrows: [{source: I, target: Q, rate: tau_n, group: unvaccinated}], tau_n: 0.2}"


def extended(p: Params, settings: Mapping[str, Any]) -> Params:
    """`p` with the `arrows` of `settings`, if any.

    They are a list, or `extend`'s arguments by name, or either as text or in a file, or an extended
    `Params`. A new parameter may also stand beside `arrows`, as it does in a result's attributes.
    """
    given = settings.get("arrows")
    if isinstance(given, Params):
        return p.extend(given.arrows, **{k: x for k, x in vars(given).items() if k not in NAMES})
    if not (given := parsed("arrows", given)):
        return p
    values = dict(given) if isinstance(given, Mapping) else {"arrows": given}
    if not isinstance(listed := values.pop("arrows", None), list | tuple):
        raise ValueError(f"arrows must look like {_EXAMPLE}; got {settings['arrows']!r}")
    arrows = [_arrow(entry) for entry in listed]
    named = {name for arrow in arrows for name in names_in_rate(arrow)}
    beside = {name: settings[name] for name in named - {*NAMES, *p.model.terms} if name in settings}
    return p.extend(arrows, **beside | {str(name): value for name, value in values.items()})


def _arrow(entry: Any) -> Arrow:
    if isinstance(entry, Arrow):
        return entry
    if not isinstance(entry, Mapping):
        raise ValueError(f"arrows must look like {_EXAMPLE}; one of them is {entry!r}")
    for keyword in entry:
        checks.choice("keyword of an arrow", keyword, _KEYWORDS)
    if missing := [keyword for keyword in ("source", "target", "rate") if keyword not in entry]:
        raise ValueError(f"The arrow {entry} has no {missing[0]}")
    return Arrow(**entry)
