"""A model as data: arrows between states, and what is known of its parameters."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from types import CodeType
from typing import Any, ClassVar, NamedTuple

from siqlib._basics import checks, formulas

GROUPS = ("vaccinated", "unvaccinated")


@dataclass(frozen=True, repr=False)
class Arrow:
    """One way to move between states, for `Params.extend`. Each person in `source` takes it at
    `rate` times the `driver`.

    Parameters
    ----------
    source, target : S, I, Q, E, R, or the name of a new state. Only I is infectious.
    rate : a number, a parameter's name, or arithmetic on those, as ``"0.5 * tau"``. It may also
        use ``transmission`` and ``severity``, the paper's two chances for the person's group.
    group : ``"vaccinated"`` or ``"unvaccinated"``, if the arrow is for one group only.
    to_group : the group that the person joins, if they change sides.
    driver : ``"contacts"`` for the rate of meeting infectious people who do not keep their
        distance, ``"prevalence"`` for the share of everyone in I or Q, or ``"other_group"`` for
        the share of one's meetings that are with the other group.

    Examples
    --------
    >>> import siqlib as siq
    >>> siq.Arrow("R", "I", "0.3 * transmission", driver="contacts")
    Arrow('R', 'I', '0.3 * transmission', driver='contacts')
    """

    source: str
    target: str
    rate: float | str
    _: KW_ONLY
    group: str | None = None
    to_group: str | None = None
    driver: str | None = None

    _drivers: ClassVar[tuple[str, ...]] = "contacts", "prevalence", "other_group"

    def __post_init__(self) -> None:
        for state in self.source, self.target:
            checks.identifier("A state", state)
        for name, options in ("group", GROUPS), ("to_group", GROUPS), ("driver", self._drivers):
            if (value := getattr(self, name)) is not None:
                checks.choice(name, value, options)
        if isinstance(self.rate, str) and checks.finite(self.rate) is None:
            object.__setattr__(self, "rate", self.rate.strip())
            formulas.compiled(str(self.rate))
        else:
            name = f"The rate from {self.source} to {self.target}"
            object.__setattr__(self, "rate", checks.number(name, self.rate, like="nonnegative"))
        if not self.moves:
            raise ValueError(f"{self} moves nobody. Give it another target, or to_group=")

    @cached_property
    def moves(self) -> tuple[tuple[int, int], ...]:
        """The group before and the group after, for each group that the arrow moves."""
        before = [g for g in (0, 1) if self.group in (None, GROUPS[g])]
        pairs = [(g, GROUPS.index(self.to_group) if self.to_group else g) for g in before]
        return tuple((g, h) for g, h in pairs if (self.source, g) != (self.target, h))

    @property
    def changes_group(self) -> bool:
        """Whether anyone who takes the arrow joins the other group."""
        return self.to_group is not None and self.to_group != self.group

    @cached_property
    def _formula(self) -> str:
        return str(self.rate)

    def _options(self) -> dict[str, str]:
        options = {"group": self.group, "to_group": self.to_group, "driver": self.driver}
        return {name: value for name, value in options.items() if value}

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options().items())
        return f"Arrow({self.source!r}, {self.target!r}, {self.rate!r}{options})"


class OpinionArrow(Arrow):
    """An arrow between the careful and the careless, who are counted beside the states."""

    _drivers = "imitation", "fatigue"


class Part(NamedTuple):
    """Arrows that are in the model while the parameter `switch`, if any, is not 0."""

    arrows: tuple[Arrow, ...]
    switch: str | None = None
    otherwise: tuple[Arrow, ...] = ()


class InUse(NamedTuple):
    """What is left of a model once the parts that are switched off have gone."""

    arrows: tuple[Arrow, ...]
    states: tuple[str, ...]  # those that the arrows join
    imitation: bool  # whether opinions change, so that σ is a state
    parameters: set[str]  # those that matter: the rates' and the switches that are on


@dataclass(frozen=True, eq=False)
class Model:
    """All that defines a model, apart from its parameters' values."""

    parameters: Mapping[str, checks.Rule]
    parts: tuple[Part, ...]
    terms: Mapping[str, str]  # Formulas that a rate may name. In them, `vaccinated` is 1 or 0.
    flows: Mapping[str, Callable[[Arrow], bool]]  # For each flow, whether it counts an arrow.
    added: tuple[Arrow, ...] = ()  # The user's arrows, which are always in the model.

    @cached_property
    def every_arrow(self) -> list[Arrow]:
        """All arrows, whether they are switched on or not."""
        built_in = [arrow for part in self.parts for arrow in part.otherwise + part.arrows]
        return [*built_in, *self.added]

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Every state that an arrow names. S, I and Q come first."""
        return states_of(self.every_arrow)

    def parameters_of(self, arrows: Iterable[Arrow]) -> set[str]:
        """The names on which these arrows' rates depend, also through a term."""
        names = set[str]().union(*map(names_in_rate, arrows))
        for term, code in reversed(self._compiled_terms):
            names.update(code.co_names if term in names else ())
        return names

    def in_use(self, *phases: Mapping[str, Any]) -> InUse:
        """The arrows that are switched on in any of these phases, each the parameters' values."""
        return _in_use(
            self, frozenset([s for values in phases for s in self._switches if values[s]])
        )

    @cached_property
    def _switches(self) -> dict[str, tuple[Arrow, ...]]:
        return {part.switch: part.arrows for part in self.parts if part.switch}

    def scope(self, values: Mapping[str, Any], group: int) -> dict[str, Any]:
        """The value of each name that a rate may use, in one group. Values may be symbols."""
        scope = {**values, "vaccinated": 1 - group, "__builtins__": {}}
        for name, code in self._compiled_terms:
            scope[name] = eval(code, scope)
        return scope

    def rates(
        self, values: Mapping[str, Any], arrows: Iterable[Arrow] | None = None
    ) -> list[tuple[Arrow, int, int, Any]]:
        """Rows (arrow, group before, group after, rate), by default of the arrows that are on."""
        scopes = self.scope(values, 0), self.scope(values, 1)
        return [
            (arrow, g, h, rate_of(arrow, scopes[g]))
            for arrow in (self.in_use(values).arrows if arrows is None else arrows)
            for g, h in arrow.moves
        ]

    def beyond(self, values: Mapping[str, Any], switches: tuple[str, ...] = ()) -> list[Arrow]:
        """The arrows in use, apart from the paper's and those of the parts with these switches."""
        arrows: list[Arrow] = []
        for switch, own in self._switches.items():
            if values[switch] and switch not in switches:
                arrows += own
        return [*arrows, *self.added]

    def naming(self, values: Mapping[str, Any], *names: str) -> list[Arrow]:
        """The arrows beyond the paper's whose rates name one of these parameters."""
        return [arrow for arrow in self.beyond(values) if {*names} & {*names_in_rate(arrow)}]

    def refuse(
        self, values: Mapping[str, Any], unsupported: Callable[[Arrow], bool], where: str
    ) -> None:
        """Raise, naming it, if an arrow beyond the paper's is in use and `unsupported`."""
        for switch, arrows in self._switches.items():
            if values[switch] and any(map(unsupported, arrows)):
                raise ValueError(
                    f"{switch}={values[switch]:g} is not supported {where}; set it to 0"
                )
        self.refuse_added(values, where, filter(unsupported, self.added))

    def refuse_added(
        self, values: Mapping[str, Any], where: str, arrows: Iterable[Arrow] | None = None
    ) -> None:
        """Raise, naming it, if one of the user's arrows, or of `arrows`, has a rate above 0."""
        if arrows := list(self.added if arrows is None else arrows):
            for arrow, *_, rate in self.rates(values, arrows):
                if rate:
                    raise ValueError(f"{arrow} is not supported {where}")

    def allow_only(self, values: Mapping[str, Any], switches: tuple[str, ...], where: str) -> None:
        """Raise if anything is in use but the paper's arrows and the parts with these switches."""
        if not (others := self.beyond(values, switches)):
            return
        self.refuse(values, lambda arrow: any(arrow is other for other in others), where)
        # Silent at τ = 0, such an arrow would still move the threshold.
        for arrow in self.naming(values, "tau"):
            raise ValueError(f"{arrow} is not supported {where}")

    @cached_property
    def _compiled_terms(self) -> list[tuple[str, CodeType]]:
        return [(name, formulas.compiled(formula)) for name, formula in self.terms.items()]


@lru_cache(maxsize=64)  # A sweep asks at every point.
def _in_use(model: Model, switched_on: frozenset[str]) -> InUse:
    arrows: tuple[Arrow, ...] = ()
    for part in model.parts:
        arrows += part.arrows if part.switch in (None, *switched_on) else part.otherwise
    arrows += model.added
    imitation = any(isinstance(arrow, OpinionArrow) for arrow in arrows)
    return InUse(arrows, states_of(arrows), imitation, model.parameters_of(arrows) | switched_on)


def rate_of(arrow: Arrow, scope: dict[str, Any]) -> Any:
    """The arrow's rate in the group that `scope`, from `Model.scope`, describes."""
    return eval(formulas.compiled(arrow._formula), scope)


def names_in_rate(arrow: Arrow) -> tuple[str, ...]:
    """The parameters and terms that the arrow's rate names."""
    return formulas.compiled(arrow._formula).co_names


def states_of(arrows: Iterable[Arrow]) -> tuple[str, ...]:
    """The paper's states, and then the others that these arrows join, in order of appearance."""
    ends = (end for a in arrows if not isinstance(a, OpinionArrow) for end in (a.source, a.target))
    return tuple(dict.fromkeys(["S", "I", "Q", *ends]))


def as_json(arrows: Iterable[Arrow]) -> str:
    """The arrows as results, checkpoints and fits store them. Each entry has `Arrow`'s keywords."""
    return json.dumps(
        [{"source": a.source, "target": a.target, "rate": a.rate, **a._options()} for a in arrows]
    )
