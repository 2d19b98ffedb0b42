"""Everything that defines an epidemic, checked once."""

import hashlib
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from siqlib._basics import checks
from siqlib._basics.arrows import InUse, as_json
from siqlib._basics.version import FORMAT_VERSION, __version__
from siqlib._scenario import schedule, supported
from siqlib._scenario.backbone import Backbone, graph_of
from siqlib._scenario.contacts import Contacts, recording_of
from siqlib._scenario.graph import Graph
from siqlib._scenario.population import People
from siqlib._scenario.recording import MAX_REPEATS, Recording
from siqlib._scenario.schedule import Changes as Changes
from siqlib._scenario.start import Start, check_fits, head_counts, named_people
from siqlib._scenario.traits import Traits
from siqlib.model import FLOWS, S, carelessness, pick_matrix
from siqlib.params import NAMES, Params

# These always seed the runs. A later parameter does only while it matters, so that declaring one
# changes no run.
_SEEDING = NAMES[: NAMES.index("fatigue") + 1]


@dataclass(frozen=True)
class Scenario:
    p: Params  # with the network's n and v, if it sets them
    graph: Graph | None
    recording: Recording | None  # in place of a graph
    start: Start
    named: np.ndarray  # rows (state, position) of the first cases that `start` names
    changes: dict[float, dict[str, Any]]  # in order of time
    traits: Traits
    seed: int
    flows: bool = False

    @classmethod
    def checked(
        cls,
        p: Params,
        backbone: Backbone | None = None,
        start: Start | None = None,
        changes: Changes | None = None,
        responsibility: Any = None,
        seed: int | None = None,
        flows: bool = False,
        activity: Any = None,
        contacts: Contacts | None = None,
    ) -> "Scenario":
        start = Start() if start is None else start
        checks.instance("p", p, Params)
        checks.instance("start", start, Start)
        if isinstance(backbone, Contacts):
            raise TypeError(
                "backbone cannot be Contacts; simulate, sweep and compare take contacts="
            )
        if contacts is not None and (backbone is not None or activity is not None):
            other = "activity" if backbone is None else "backbone"
            raise ValueError(f"Give contacts or {other}, not both: the records say who meets whom")
        graph = None if backbone is None else graph_of(backbone)
        recording = None if contacts is None else recording_of(contacts)
        people = _people(graph, recording)
        if people is not None:
            known = people.vaccinated
            p = p.replace(n=people.n, v=p.v if known is None else known.mean())
        traits = Traits.checked(responsibility, activity, p.n, people)
        named, seed = named_people(start, people), checks.seed_or_fresh(seed)
        if not isinstance(flows, bool | np.bool_):
            raise TypeError(f"flows must be True or False; got {flows!r}")
        changes = schedule.in_time_order(changes, p)
        return cls(p, graph, recording, start, named, changes, traits, seed, flows).at()

    def under(self, changes: Changes | None) -> "Scenario":
        """The scenario with another schedule."""
        return replace(self, changes=schedule.in_time_order(changes, self.p)).at()

    def at(self, **values: Any) -> "Scenario":
        """The scenario at other parameters. Refuses what is not supported."""
        people = self.people
        for name in values:
            if people and (name == "n" or (name == "v" and people.vaccinated is not None)):
                network = "backbone sets" if self.graph else "contacts set"
                raise ValueError(f"{name} cannot vary here, because the {network} it")
            for trait in self.traits.given if name == "n" else ():
                raise ValueError(f"n cannot vary here, because {trait}= has one value per person")
            if name in self.changes.get(0, ()):
                raise ValueError(f"{name} cannot vary here, because changes sets it at time 0")
        scenario = self.varied(values)
        scenario._refuse_unsupported({*values}.union(*self.changes.values()))
        check_fits(self.start, scenario.sizes())
        return scenario

    def varied(self, values: Mapping[str, Any]) -> "Scenario":
        """The scenario at other parameters, unchecked: for values that `at` has accepted."""
        return replace(self, p=self.p.replace(**values)) if values else self

    def _refuse_unsupported(self, varied: set[str]) -> None:
        if (self.traits.careless is not None) and varied & {"sigma_v", "sigma_n"}:
            raise ValueError("sigma_v and sigma_n cannot vary: responsibility= replaces them")
        if self.recording and "theta" in varied:
            warnings.warn("theta has no effect: the records say who meets whom.", stacklevel=4)
        stages = [p for _, p in self.phases]
        for p in stages:
            supported.refuse_extremes(p)
            if self.people:
                supported.refuse_person_by_person(
                    p, "on a backbone" if self.graph else "on contacts"
                )
            if self.recording:
                supported.refuse_in_replay(p)
            for trait in self.traits.given:
                supported.refuse_person_by_person(p, f"together with {trait}=")
            if self.traits.careless is not None:
                supported.refuse_fixed_sigma(p, "together with responsibility=")
        if self.imitation:
            supported.refuse_under_imitation(stages)
        if self.changes:
            supported.refuse_switching(self.p, stages)

    @property
    def people(self) -> People | None:
        """The network's people, or None without a network."""
        return _people(self.graph, self.recording)

    @property
    def well_mixed(self) -> bool:
        """Whether the members of a group are interchangeable, so that head counts suffice."""
        return not (self.people or self.traits.given)

    @cached_property
    def phases(self) -> list[tuple[float, Params]]:
        """Each stretch of constant parameters, with the time at which it ends."""
        return schedule.phases(self.p, self.changes)

    @cached_property
    def _in_use(self) -> InUse:
        return self.p.model.in_use(*[vars(p) for _, p in self.phases])

    @property
    def imitation(self) -> bool:
        """Whether σ is ever a state."""
        return self._in_use.imitation

    @property
    def states(self) -> tuple[str, ...]:
        """The states that the arrows join."""
        return self._in_use.states

    def reported(self) -> tuple[str, ...]:
        """The names of the states, opinions and flows that a result has."""
        return in_order(
            self.p, {*self.states, *["careful"] * self.imitation, *FLOWS * bool(self.flows)}
        )

    def segments(self, times: np.ndarray) -> Iterator[tuple[Params, bool, np.ndarray, int]]:
        """For each phase that `times` reach: its parameters, whether imitation has begun, where to
        stop, and how many of those stops are among `times`. The last stop hands over to the next.

        Once imitation has begun, people keep their stances even if it stops. Time restarts from 0,
        or a phase that only rounding makes would be too short to step in.
        """
        since, done, imitation = 0.0, 0, False
        for end, p in self.phases:
            imitation = imitation or (self.imitation and p.model.in_use(vars(p)).imitation)
            if end >= times[-1]:
                yield p, imitation, times[done:] - since, len(times) - done
                return
            reached = int(np.searchsorted(times, end, "right"))
            yield p, imitation, np.append(times[done:reached], end) - since, reached - done
            since, done = end, reached

    def output_times(self, T: Any, times: Any) -> np.ndarray:
        """The times to report: `times`, or 201 from 0 to `T`."""
        grid = checks.output_times(T, times)
        if self.recording and grid[-1] > MAX_REPEATS * self.recording.period:
            raise ValueError(
                f"Contacts can repeat up to {MAX_REPEATS:,} times; got T = {grid[-1]:g} and a "
                f"period of {self.recording.period:g}"
            )
        if times is None or T is not None:  # times alone may well look at only part of a plan
            horizon = grid[-1] if T is None else checks.number("T", T)
            if late := [time for time in self.changes if time > horizon]:
                warnings.warn(
                    f"The change at time {late[0]:g} comes after T = {horizon:g}, so it has no "
                    "effect. Raise T, or leave it out.",
                    stacklevel=3,
                )
        return grid

    def sizes(self, whole: bool = True) -> np.ndarray:
        """The number of people in each group."""
        vaccinated = self.p.n * self.p.v
        vaccinated = round(vaccinated) if whole else vaccinated
        return np.array([vaccinated, self.p.n - vaccinated])

    def groups(self) -> np.ndarray:
        """Each person's group. Without a network the vaccinated come first, as in the paper."""
        if self.people is None:
            return np.repeat(np.arange(2, dtype=np.uint8), self.sizes())
        return self.people.groups(self.sizes()[0], self.seed)

    def meeting_factors(self, theta: float) -> tuple[np.ndarray, np.ndarray]:
        """Without a backbone, people j and k meet at rate (U M Uᵀ)[j, k], if they are many.
        U's four columns mark each group's members, first by 1 and then by their activity."""
        members, picks = np.eye(2)[self.groups()], pick_matrix(theta, self.sizes(), person=0)
        assert self.traits.activity is not None
        U = np.hstack([members, members * self.traits.activity[:, None]])
        return U, np.block([[0 * picks, picks.T], [picks, 0 * picks]])

    def careless_people(self, p: Params, group: np.ndarray) -> np.ndarray:
        return carelessness(p)[group] if self.traits.careless is None else self.traits.careless

    def careless_groups(self, p: Params) -> list[float]:
        if self.traits.careless is None:
            return carelessness(p).tolist()
        totals = np.bincount(self.groups(), self.traits.careless, 2)
        return list(totals / np.maximum(self.sizes(), 1))

    def responsibilities(self, times: np.ndarray) -> np.ndarray:
        """σ as the parameters set it, over (time, group)."""
        phase = np.searchsorted([end for end, _ in self.phases], times, "right")
        return np.array([[p.sigma_v, p.sigma_n] for _, p in self.phases])[phase]

    def first_counts(self, whole: bool = True, named_groups: Any = ()) -> list[list[float]]:
        """People over (S, I and Q; group) at time 0, given the group of each person in `named`."""
        counts = head_counts(self.start, self.sizes(whole).tolist(), whole)
        for state, group in zip(self.named[:, 0].tolist(), named_groups, strict=True):
            counts[state][group] += 1
            counts[S][group] -= 1
        return counts

    def stream_key(self) -> np.ndarray:
        """The key to the runs' random streams. It depends on the parameters, so the points of a
        sweep are independent, and each equals a simulation of that point alone. It does not depend
        on `changes`, even those at time 0, so the runs of two schedules are paired."""
        p = self.p
        values = {**vars(p), "lam": p.lam * (1 - p.eta), "eta": 0}
        values["theta"] *= self.recording is None
        text = ("%d" + " %.12g" * len(_SEEDING)) % (self.seed, *map(values.get, _SEEDING))
        for name in sorted(name for name in list(values)[len(_SEEDING) :] if values[name]):
            if name in p.model.in_use(vars(p)).parameters:
                text += f" {name}={values[name]:.12g}"
        return np.frombuffer(hashlib.sha256(text.encode()).digest()[:24], np.uint64).copy()

    def idle_parameters(self, swept: Iterable[str]) -> set[str]:
        """The later parameters that are 0, or that no arrow in use names, even once the `swept`
        ones are above 0. They might as well not exist."""
        values = vars(self.p)
        phases = *(vars(p) for _, p in self.phases), values | dict.fromkeys(swept, 1)
        used = self.p.model.in_use(*phases).parameters
        return {name for name in values.keys() - {*_SEEDING} if not (values[name] and name in used)}

    def attributes(self) -> dict[str, Any]:
        """What a result records about its origin, in types that netCDF can hold."""
        attrs = {**vars(self.p), "start": repr(self.start)}
        if self.p.arrows:
            attrs["arrows"] = as_json(self.p.arrows)
        attrs["seed"] = seed_for_netcdf(self.seed)
        if self.graph is not None:
            attrs["backbone"] = self.graph.description
        if self.recording is not None:
            attrs["contacts"] = self.recording.description
        if self.changes:
            attrs["changes"] = json.dumps(self.changes, sort_keys=True)
        attrs |= self.traits.given
        return {**attrs, "version": __version__, "format_version": FORMAT_VERSION}


def seed_for_netcdf(seed: int) -> int | str:
    """The seed, as text if it is too large for netCDF."""
    return seed if seed < 2**31 else str(seed)


def in_order(p: Params, names: set[str]) -> tuple[str, ...]:
    """The names of states, opinions and flows, in the order in which checkpoints store them."""
    return tuple(name for name in (*p.model.states, "careful", *FLOWS) if name in names)


def _people(graph: Graph | None, recording: Recording | None) -> People | None:
    network = graph or recording
    return network.people if network else None
