"""Which arrows, parameters and networks go together. Anything else is refused by name."""

from collections.abc import Sequence

from siqlib._basics.arrows import Arrow, OpinionArrow
from siqlib._basics.checks import MAX_RATE
from siqlib.params import Params


def refuse_extremes(p: Params) -> None:
    """Refuse the rates and durations at which floats overflow."""
    values = vars(p)
    for name, rule in p.model.parameters.items():
        if (value := values[name]) > MAX_RATE or 0 < value < 1 / MAX_RATE:
            if rule.kind == "duration":
                raise ValueError(
                    f"{name} can be 0, or {1 / MAX_RATE:g} to {MAX_RATE:g}; got {value:g}"
                )
            if value > MAX_RATE:
                raise ValueError(f"{name} is a rate, and can be up to {MAX_RATE:g}; got {value:g}")
    if p.beta < 1e-300:
        raise ValueError(f"beta must be at least 1e-300 here; got {p.beta:g}")


def refuse_person_by_person(p: Params, where: str) -> None:
    """Refuse what needs head counts. The tables of who meets whom hold for fixed groups."""

    def unsupported(arrow: Arrow) -> bool:
        return (
            isinstance(arrow, OpinionArrow) or arrow.changes_group or arrow.driver == "other_group"
        )

    p.model.refuse(vars(p), unsupported, where)


def refuse_in_replay(p: Params) -> None:
    """Refuse the arrows that have no exact meaning when contacts come at given moments."""
    by_contact = [arrow for arrow in p.arrows if arrow.driver == "contacts"]
    why = "on contacts: two infectious people who meet would each have to act first"
    p.model.refuse_added(vars(p), why, [arrow for arrow in by_contact if arrow.source == "I"])
    chances: dict[tuple[str, int], float] = {}
    for arrow, group, _, rate in p.model.rates(vars(p)) if by_contact else ():
        key = arrow.source, group
        chances[key] = chances.get(key, 0) + rate * (arrow.driver == "contacts")
        if chances[key] > 1 + 1e-12:
            raise ValueError(
                f"{arrow} is not supported on contacts: there, its rate is a chance per contact, "
                f"and those out of {arrow.source} add up to {chances[key]:g}"
            )


def refuse_fixed_sigma(p: Params, where: str) -> None:
    """Refuse a rate that names σ where the parameter no longer says how careful people are."""
    arrows = p.model.naming(vars(p), "sigma_v", "sigma_n")
    p.model.refuse_added(vars(p), f"{where}, which replaces sigma_v and sigma_n", arrows)


def refuse_under_imitation(stages: Sequence[Params]) -> None:
    for p in stages:
        why = "together with imitation (concern, fatigue)"
        p.model.refuse(vars(p), lambda arrow: arrow.changes_group, why)
        refuse_fixed_sigma(p, why)
        if (p.sigma_v, p.sigma_n) != (stages[0].sigma_v, stages[0].sigma_n):
            raise ValueError("changes cannot set sigma_v or sigma_n under imitation")


def refuse_switching(first: Params, stages: Sequence[Params]) -> None:
    """Refuse to switch a part that replaces arrows: its people would be left with no way out."""
    for name in (part.switch for part in first.model.parts if part.switch and part.otherwise):
        if any(bool(getattr(p, name)) != bool(getattr(first, name)) for p in stages):
            raise ValueError(f"changes can alter {name}, but not switch it on or off")
