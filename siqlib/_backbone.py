"""A fixed social network that limits who can meet whom (Remark 2 and Section V)."""

import hashlib
import threading
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from siqlib._kernels import layout

MAX_PEOPLE = 10_000_000
MAX_LINKS = 50_000_000


class Backbone:
    """An undirected, unweighted graph of people, and optionally who is vaccinated.

    Parameters
    ----------
    graph : a networkx graph, a square SciPy sparse adjacency matrix, or another Backbone.
        Directions, weights, self-loops and repeated edges are dropped, with a warning.
    vaccinated : the labels of the vaccinated, or one bool for each person (as a sequence or
        by label). By default, the nodes' ``vaccinated`` attribute if there is one; otherwise
        each call that uses the backbone draws round(n v) people from its seed.
    """

    def __init__(self, graph: Any, vaccinated: Iterable[Any] | None = None) -> None:
        self._labels: Sequence[Hashable]
        self._indptr: np.ndarray
        self._indices: np.ndarray
        self._vaccinated: np.ndarray | None = None
        if isinstance(graph, Backbone):
            self._labels, self._vaccinated = graph._labels, graph._vaccinated
            self._indptr, self._indices = graph._indptr, graph._indices
        elif sparse.issparse(graph):
            self._link(*_from_matrix(graph))
        else:
            self._link(*_from_networkx(graph))
            if vaccinated is None:
                statuses = dict(graph.nodes(data="vaccinated"))
                vaccinated = statuses if any(s is not None for s in statuses.values()) else None
        if vaccinated is not None:
            self._vaccinated = self._mask(vaccinated)
        self._forget()

    @classmethod
    def _from_pairs(cls, labels: Sequence[Hashable], a: np.ndarray, b: np.ndarray) -> "Backbone":
        """Link positions `a[i]` and `b[i]`, silently without loops and repeats."""
        backbone = cls.__new__(cls)
        backbone._link(labels, a, b, notes=None)
        backbone._vaccinated = None
        backbone._forget()
        return backbone

    @property
    def n(self) -> int:
        """The number of people, isolated ones included."""
        return len(self._labels)

    @property
    def links(self) -> int:
        """The number of linked pairs."""
        return len(self._indices) // 2

    @property
    def labels(self) -> Sequence[Hashable]:
        """Everyone's label, in the order that per-person arrays follow."""
        return self._labels

    @property
    def vaccinated(self) -> tuple[Hashable, ...] | None:
        """The labels of the vaccinated, or None if the backbone does not say."""
        if self._vaccinated is None:
            return None
        return tuple(self._labels[j] for j in np.flatnonzero(self._vaccinated).tolist())

    def to_networkx(self) -> Any:
        """A networkx Graph with the same labels, and a ``vaccinated`` attribute if known."""
        import networkx as nx

        graph, labels = nx.Graph(), self._labels
        graph.add_nodes_from(labels)
        pairs = zip(*(ends.tolist() for ends in self._pairs()), strict=True)
        graph.add_edges_from((labels[j], labels[k]) for j, k in pairs if j < k)
        if self._vaccinated is not None:
            statuses = dict(zip(labels, self._vaccinated.tolist(), strict=True))
            nx.set_node_attributes(graph, statuses, "vaccinated")
        return graph

    def __repr__(self) -> str:
        status = "" if self._vaccinated is None else f", {self._vaccinated.sum():,} vaccinated"
        return f"Backbone({self.n:,} people, {self.links:,} links{status})"

    def _link(
        self, labels: Sequence[Hashable], a: np.ndarray, b: np.ndarray, notes: list[str] | None
    ) -> None:
        check_size(len(labels), len(a))
        loops = a == b
        a, b = a[~loops].astype(np.int32), b[~loops].astype(np.int32)
        one_way = sparse.csr_array((np.ones(len(a), bool), (a, b)), shape=(len(labels),) * 2)
        both_ways = one_way + one_way.T
        both_ways.sort_indices()
        self._labels = labels
        self._indptr = both_ways.indptr.astype(np.int32, copy=False)
        self._indices = both_ways.indices.astype(np.int32, copy=False)
        if notes is None:
            return
        if loops.any():
            notes.append(f"dropped {loops.sum():,} self-loop(s)")
        if len(a) > self.links:
            notes.append(f"dropped {len(a) - self.links:,} repeated edge(s)")
        if notes:
            warnings.warn(f"A backbone is a simple graph: {'; '.join(notes)}.", stacklevel=3)

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions at the two ends of each link, in both directions."""
        return np.repeat(np.arange(self.n, dtype=np.int32), np.diff(self._indptr)), self._indices

    def _positions(self, argument: str, labels: Iterable[Any]) -> np.ndarray:
        found = []
        for label in labels:
            if (position := self._position(label)) is None:
                raise ValueError(f"{argument} names {label!r}, {self._why_unknown(label)}")
            found.append(position)
        return np.array(found, int)

    def _position(self, label: Any) -> int | None:
        if isinstance(label, bool | np.bool_) or not isinstance(label, Hashable):
            return None
        if isinstance(self._labels, range):  # spares a dictionary of a million entries
            return (
                int(label) if isinstance(label, int | np.integer) and 0 <= label < self.n else None
            )
        return self._index.get(label)

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self._labels)}

    def _why_unknown(self, label: Any) -> str:
        twin = next((known for known in self._labels if str(known) == str(label)), None)
        if twin is None:
            return f"who is not in the backbone. Its labels begin {list(self._labels[:3])}"
        return (
            f"of type {type(label).__name__}, but the backbone's label is {twin!r}, "
            f"of type {type(twin).__name__}"
        )

    def _in_order(self, argument: str, values: Mapping[Any, Any]) -> list[Any]:
        """Turn one value per label into one per position."""
        self._positions(argument, values)
        if missing := [label for label in self._labels if label not in values]:
            raise ValueError(f"{argument} leaves out {len(missing):,} people: {missing[:5]}")
        return [values[label] for label in self._labels]

    def _mask(self, vaccinated: Any) -> np.ndarray:
        if isinstance(vaccinated, str) or not isinstance(vaccinated, Iterable):
            raise TypeError(f"vaccinated must be a list of labels; got {vaccinated!r}")
        is_bool = (bool, np.bool_)
        is_series = hasattr(vaccinated, "items")
        if isinstance(vaccinated, Mapping) or (
            is_series and any(isinstance(item, is_bool) for item in vaccinated)
        ):
            items = self._in_order("vaccinated", dict(vaccinated))
            if odd := [status for status in items if not isinstance(status, is_bool)]:
                raise ValueError(f"vaccinated must be True or False for everyone; got {odd[0]!r}")
        else:
            items = list(vaccinated)
        if items and all(isinstance(item, is_bool) for item in items):
            if len(items) != self.n:
                raise ValueError(f"vaccinated has {len(items)} bools for {self.n} people")
            return np.array(items)
        mask = np.zeros(self.n, bool)
        positions = self._positions("vaccinated", items)
        if len(items) > 2 and set(items) <= {0, 1}:
            raise ValueError("vaccinated looks like 0/1 flags: pass bools, or the labels")
        mask[positions] = True
        return mask

    def _groups(self, vaccinated: int, seed: int) -> np.ndarray:
        """Each person's group. Drawn ones are nested: more coverage only adds people."""
        if self._vaccinated is not None:
            return (~self._vaccinated).astype(np.uint8)
        rank = np.random.default_rng([seed, 1]).permutation(self.n)
        return (rank >= vaccinated).astype(np.uint8)

    def _meeting_rates(self, group: np.ndarray, theta: float) -> sparse.csr_array:
        """W = A + Aᵀ, where A[j, k] is the probability that j picks k."""
        chances, (j, k) = layout.picks(self._indptr, self._indices, group, theta), self._pairs()
        rates = chances[j, group[k]] + chances[k, group[j]]
        return sparse.csr_array((rates, k, self._indptr), shape=(self.n, self.n))

    def _layout(self, vaccinated: int, seed: int, careless: np.ndarray | None) -> layout.Layout:
        """The kernel's tables. The latest are kept, since calls tend to repeat."""
        drawn = (vaccinated, seed) if self._vaccinated is None else None
        key = drawn, None if careless is None else careless.tobytes()
        with self._lock:
            if key not in self._layouts:
                self._layouts.clear()
                group = self._groups(vaccinated, seed)
                self._layouts[key] = layout.on_graph(self._indptr, self._indices, group, careless)
            return self._layouts[key]

    @cached_property
    def _description(self) -> str:
        """Size and checksum, to record which backbone a result came from."""
        digest = hashlib.sha256(self._indptr.data)
        digest.update(self._indices.data)
        digest.update(b"" if self._vaccinated is None else self._vaccinated.tobytes())
        return f"{self.n} people, {self.links} links, sha256 {digest.hexdigest()[:16]}"

    def _forget(self) -> None:
        self._layouts: dict[Any, layout.Layout] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {k: vars(self)[k] for k in ("_labels", "_indptr", "_indices", "_vaccinated")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()


def check_size(people: int, links: float) -> None:
    if not 2 <= people <= MAX_PEOPLE:
        raise ValueError(f"A backbone needs from 2 to {MAX_PEOPLE:,} people; got {people:,}")
    if links > MAX_LINKS:
        raise ValueError(f"A backbone can have up to {MAX_LINKS:,} links; got {links:,.0f}")


_Parts = tuple[Sequence[Hashable], np.ndarray, np.ndarray, list[str]]
_DIRECTED = "made every directed (asymmetric) edge two-way"
_WEIGHTED = "ignored the edge weights, so every link counts the same"


def _from_matrix(matrix: Any) -> _Parts:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"graph must be a square adjacency matrix; got shape {matrix.shape}")
    check_size(matrix.shape[0], matrix.nnz / 2)
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (matrix.data > 0).all():
        raise ValueError("graph has negative or NaN entries; mark each link with a 1")
    linked = matrix.astype(bool)
    notes = [_DIRECTED] if (linked != linked.T).nnz else []
    if (matrix.data != 1).any():
        notes.append(f"{_WEIGHTED} (repeated entries add up to a weight)")
    upper = sparse.triu(linked + linked.T, format="coo")
    return range(matrix.shape[0]), upper.row, upper.col, notes


def _from_networkx(graph: Any) -> _Parts:
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise TypeError(
            f"graph must be a networkx graph or a SciPy sparse matrix; got a "
            f"{type(graph).__name__}. Use networkx.Graph(pairs), scipy.sparse.csr_array(matrix) "
            f"or siqlib.read_backbone(path)"
        )
    index = {label: position for position, label in enumerate(graph)}
    ends = np.fromiter((index[end] for edge in graph.edges() for end in edge), int)
    notes = [_DIRECTED] if graph.is_directed() else []
    if any(weight != 1 for *_, weight in graph.edges(data="weight", default=1)):
        notes.append(_WEIGHTED)
    return tuple(index), ends[::2], ends[1::2], notes
