"""Adding a user's arrows and parameters to a model, and the errors that they can meet."""

import difflib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from siqlib._basics import checks
from siqlib._basics.arrows import GROUPS, Arrow, Model, names_in_rate, rate_of, states_of

MAX_STATES, MAX_ARROWS, MAX_PARAMETERS = 12, 32, 64  # on top of the built-in ones

# Results, fits and sliders use these names beside those of the states and the parameters.
_RESERVED = {
    *GROUPS,
    *["prevalence", "sigma", "careful", "careless", "reported", "noise", "drift"],
    *["draws", "parameter", "doubts", "fitted_days"],
    *["time", "group", "run", "policy", "period", "outcome", "flows", "over", "policies"],
    *["start", "changes", "backbone", "contacts", "responsibility", "version", "format_version"],
    *["arrows", "model", "replace", "extend", "self", "cls"],
}


def with_additions(model: Model, arrows: tuple[Arrow, ...], names: Iterable[str]) -> Model:
    """The model with these arrows and parameters. A new parameter is any number from 0 up."""
    rules = {name: checks.Rule(name, name, kind="rate") for name in names}
    return replace(model, parameters={**model.parameters, **rules}, added=model.added + arrows)


def checked_arrows(arrows: Any) -> tuple[Arrow, ...]:
    listed = [arrows] if isinstance(arrows, Arrow) else arrows
    if isinstance(listed, Iterable) and not isinstance(listed, str | set | Mapping):
        listed = tuple(checks.at_most("arrows", listed, MAX_ARROWS))
        if all(type(arrow) is Arrow for arrow in listed):
            return listed
    raise TypeError(
        f"arrows must be a list such as [siqlib.Arrow('Q', 'H', 0.01), ...]; got {arrows!r}"
    )


def check_names(model: Model, arrows: tuple[Arrow, ...], names: list[str]) -> None:
    """Refuse a name that is taken or misspelt."""
    states = [state for state in states_of(arrows) if state not in model.states]
    taken = {*model.parameters, *model.terms, *model.flows, *model.states, *_RESERVED}
    for name in names:
        checks.identifier("A parameter", name)
        if name in model.parameters:
            raise ValueError(f"The name {name!r} is taken. To set it, use replace({name}=...)")
        if name in taken or name in states or name in checks.RULES:
            by = f", for {checks.RULES[name].meaning}" if name in checks.RULES else ""
            raise ValueError(f"The name {name!r} is taken{by}. Choose another for the parameter")
    for i, state in enumerate(states):
        if state in taken:
            raise ValueError(f"The name {state!r} is taken. Choose another for the new state")
        if twins := [s for s in (*model.states, *states[:i]) if s.lower() == state.lower()]:
            raise ValueError(f"Unknown state {state!r}. Did you mean {twins[0]!r}?")
    known = [*model.parameters, *names, *model.terms]
    for arrow in arrows:
        for name in names_in_rate(arrow):
            if name not in known:
                advice = f"To add it, give extend its value, as {name}=0.1."
                advice = f"For one group alone, set group={name!r}." if name in GROUPS else advice
                raise ValueError(f"{arrow}: {checks.unknown(name, known)} {advice}")


def warn_if_misspelt(model: Model, names: Iterable[str]) -> None:
    """Warn of a new parameter that no arrow uses, and whose name is nearly another's."""
    used = model.parameters_of(model.added)
    for name in (name for name in names if name not in used):
        if near := difflib.get_close_matches(name, model.parameters.keys() - {*names}, 1, 0.8):
            warnings.warn(
                f"No arrow uses {name}, so it has no effect. Did you mean replace({near[0]}=...)?",
                stacklevel=3,
            )


def check_size(built_in: Model, extended: Model) -> None:
    for kind, count, limit in (
        ("states", len(extended.states) - len(built_in.states), MAX_STATES),
        ("arrows", len(extended.added), MAX_ARROWS),
        ("parameters", len(extended.parameters) - len(built_in.parameters), MAX_PARAMETERS),
    ):
        if count > limit:
            raise ValueError(f"A model can have up to {limit} added {kind}; got {count}")


def check_reachable(model: Model, values: Mapping[str, Any]) -> None:
    """Refuse an arrow out of a state that nobody can enter, which is how a misspelling shows."""
    arrows, reached = model.in_use(values).arrows, {"S"}
    while further := {a.target for a in arrows if a.source in reached} - reached:
        reached |= further
    for arrow in model.added:
        if arrow.source not in reached:
            known = [state for state in model.states if state in reached]
            switches = [p.switch for p in model.parts if arrow.source in states_of(p.arrows)]
            advice = f" Or set {switches[0]} first." if switches else ""
            raise ValueError(
                f"No arrow leads from S to {arrow.source!r}, so nobody can take {arrow}. "
                f"{checks.unknown(arrow.source, known, 'state')}{advice}"
            )


def check_rates(model: Model, values: Mapping[str, Any]) -> None:
    """Refuse values at which an added arrow's rate is negative, undefined or enormous."""
    scopes = [model.scope(values, group) for group in (0, 1)]
    for arrow in model.added:
        for group, _ in arrow.moves:
            try:
                rate = float(rate_of(arrow, scopes[group]))
            except ArithmeticError:
                rate = float("nan")
            if not 0 <= rate <= checks.MAX_RATE:
                where = "".join(f", {k} = {scopes[group][k]:g}" for k in names_in_rate(arrow))
                raise ValueError(
                    f"The rate of {arrow} must be from 0 to {checks.MAX_RATE:g}; "
                    f"got {rate:g}{where.replace(',', ' at', 1)}"
                )


def valid_range(
    model: Model, values: Mapping[str, Any], name: str, low: float, high: float
) -> tuple[float, float]:
    """The part of this range of `name` in which `check_rates` passes, at the other `values`.

    So a share that splits an exit, as in "(1 - share) * beta", is found to end at 1.
    """

    def passes(value: float) -> bool:
        try:
            check_rates(model, {**values, name: value})
        except ValueError:
            return False
        return True

    def towards(end: float) -> float:
        """The last valid value on the way from the present one to `end`, by bisection."""
        if passes(end):
            return end
        good, bad = values[name], end
        for _ in range(60):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if passes(middle) else (good, middle)
        if good < values[name] / 1000:  # A divisor may be anything but 0, at an enormous rate.
            return float(values[name] / 1000) if bad == 0 else float(good)
        return float(short if passes(short := float(f"{good:.12g}")) else good)

    return towards(low), towards(high)
