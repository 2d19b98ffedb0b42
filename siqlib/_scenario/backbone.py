"""A fixed social network that limits who can meet whom (Remark 2 and Section V)."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from siqlib._basics import checks
from siqlib._scenario.graph import WEIGHTS, Graph, check_size, first_bad_weight
from siqlib._scenario.population import People

DIRECTED = "made every directed (asymmetric) edge two-way"
WEIGHTED = "ignored the edge weights, so every link counts the same (weight= keeps them)"


class Backbone:
    """An undirected graph of people, and optionally who is vaccinated.

    Parameters
    ----------
    graph : a networkx graph, a square SciPy sparse adjacency matrix, or another Backbone.
        Directions, self-loops and repeated edges are dropped, with a warning, and so are weights
        unless `weight` is given; a Backbone keeps its own. An edge of weight 0 is no link.
    vaccinated : the labels of the vaccinated, or one bool for each person (as a sequence or
        by label). By default, the nodes' ``vaccinated`` attribute if there is one; otherwise
        each call that uses the backbone draws round(n v) people from its seed.
    weight : the edge attribute in proportion to which people pick their partners; True for
        ``"weight"``, or for a matrix's entries. A pair that is given more than once, or in both
        directions, gets the sum; a symmetric matrix stands as it is.

    Examples
    --------
    >>> import siqlib as siq
    >>> import networkx as nx
    >>> graph = nx.Graph([("ana", "bo", {"minutes": 40}), ("bo", "cy", {"minutes": 5})])
    >>> siq.Backbone(graph, vaccinated=["ana"], weight="minutes")
    Backbone(3 people, 2 weighted links, 1 vaccinated)
    """

    _source = ""

    def __init__(
        self, graph: Any, vaccinated: Iterable[Any] | None = None, weight: str | bool | None = None
    ) -> None:
        if not isinstance(weight, str | bool | None) or weight == "":
            raise TypeError(f"weight must be an edge attribute's name, or True; got {weight!r}")
        self._graph: Graph
        if isinstance(graph, Backbone):
            if weight and graph._graph.weights is None:
                raise ValueError("This Backbone has no weights: give weight= when you make it")
            self._graph = graph._graph
        elif sparse.issparse(graph):
            self._graph = _simple(*_from_matrix(graph, weight))
        else:
            self._graph = _simple(*_from_networkx(graph, "weight" if weight is True else weight))
            if vaccinated is None:
                statuses = dict(graph.nodes(data="vaccinated"))
                vaccinated = statuses if any(s is not None for s in statuses.values()) else None
        if vaccinated is not None:
            self._graph = replace(self._graph, people=self._graph.people.with_statuses(vaccinated))

    @property
    def n(self) -> int:
        """The number of people, isolated ones included."""
        return self._graph.people.n

    @property
    def links(self) -> int:
        """The number of linked pairs."""
        return self._graph.links

    @property
    def labels(self) -> Sequence[Hashable]:
        """Everyone's label, in the order that per-person arrays follow."""
        return self._graph.people.labels

    @property
    def vaccinated(self) -> tuple[Hashable, ...] | None:
        """The labels of the vaccinated, or None if the backbone does not say."""
        return self._graph.people.vaccinated_labels()

    def to_networkx(self) -> Any:
        """A networkx Graph with the same labels, and ``vaccinated`` and ``weight`` if known."""
        import networkx as nx

        graph, labels, known = nx.Graph(), self.labels, self._graph.people.vaccinated
        graph.add_nodes_from(labels)
        (j, k), weights = self._graph.pairs(), self._graph.weights
        pairs = [(labels[a], labels[b]) for a, b in np.transpose([j, k])[j < k].tolist()]
        graph.add_edges_from(pairs)
        if weights is not None:
            by_pair = dict(zip(pairs, weights[j < k].tolist(), strict=True))
            nx.set_edge_attributes(graph, by_pair, "weight")
        if known is not None:
            statuses = dict(zip(labels, known.tolist(), strict=True))
            nx.set_node_attributes(graph, statuses, "vaccinated")
        return graph

    def __repr__(self) -> str:
        known = self._graph.people.vaccinated
        status = "" if known is None else f", {known.sum():,} vaccinated"
        kind = "" if self._graph.weights is None else "weighted "
        return f"Backbone({self.n:,} people, {self.links:,} {kind}links{status})"


def from_pairs(
    labels: Sequence[Hashable],
    a: np.ndarray,
    b: np.ndarray,
    vaccinated: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    source: str = "",
) -> Backbone:
    """Link positions `a[i]` and `b[i]`, silently without loops. A pair's `weights` add up."""
    backbone = Backbone.__new__(Backbone)
    backbone._graph = Graph.linking(People(labels, vaccinated), a, b, weights)
    backbone._source = source
    return backbone


def source_of(backbone: Backbone) -> str:
    """How its file was read, in words; empty if it came from none."""
    return backbone._source


def graph_of(backbone: Backbone) -> Graph:
    """The backbone's `Graph`. The library works on that, so that `Backbone` can stay small."""
    checks.instance("backbone", backbone, Backbone)
    return backbone._graph


def _simple(
    labels: Sequence[Hashable], a: np.ndarray, b: np.ndarray, weights: Any, notes: list[str]
) -> Graph:
    graph, loops = Graph.linking(People(labels), a, b, weights), np.count_nonzero(a == b)
    if loops:
        notes.append(f"dropped {loops:,} self-loop(s)")
    if weights is None and (repeats := len(a) - loops - graph.links):
        notes.append(f"dropped {repeats:,} repeated edge(s)")
    if notes:
        warnings.warn(f"A backbone is a simple graph: {'; '.join(notes)}.", stacklevel=3)
    return graph


_Parts = tuple[Sequence[Hashable], np.ndarray, np.ndarray, np.ndarray | None, list[str]]


def _from_matrix(matrix: Any, weight: str | bool | None) -> _Parts:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"graph must be a square adjacency matrix; got shape {matrix.shape}")
    if isinstance(weight, str):
        raise ValueError(f"A matrix has no attribute {weight!r}. For its entries, give weight=True")
    check_size(matrix.shape[0], matrix.nnz / 2)
    if weight:  # before repeated entries add up, and can hide a negative one
        entries = sparse.coo_array(matrix, dtype=float)
        if (i := first_bad_weight(entries.data)) is not None:
            place = f"row {entries.row[i]}, column {entries.col[i]}"
            raise ValueError(f"A weight must be {WEIGHTS}; got {entries.data[i]} in {place}")
    matrix = sparse.csr_array(entries if weight else matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (matrix.data > 0).all():
        raise ValueError("graph has negative or NaN entries; mark each link with a 1")
    values = matrix if weight else matrix.astype(bool)
    notes = [DIRECTED] if (values != values.T).nnz else []
    upper = sparse.triu(values + values.T if notes else values, format="coo")
    if not weight and (matrix.data != 1).any():
        notes.append(f"{WEIGHTED}; repeated entries add up to a weight")
    return range(matrix.shape[0]), upper.row, upper.col, upper.data if weight else None, notes


def _from_networkx(graph: Any, weight: str | bool | None) -> _Parts:
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise TypeError(
            f"graph must be a networkx graph or a SciPy sparse matrix; got a "
            f"{type(graph).__name__}. Use networkx.Graph(pairs), scipy.sparse.csr_array(matrix) "
            f"or siqlib.read_backbone(path). For a DataFrame, networkx.from_pandas_edgelist and "
            f"from_pandas_adjacency keep the labels"
        )
    index = {label: position for position, label in enumerate(graph)}
    everything = graph.edges(data=weight or "weight", default=None if weight else 1)
    edges = [edge for edge in everything if edge[2] != 0]
    ends = np.fromiter((index[end] for edge in edges for end in edge[:2]), int)
    notes = [DIRECTED] if graph.is_directed() else []
    if absent := graph.number_of_edges() - len(edges):
        notes.append(f"dropped {absent:,} edge(s) of weight 0")
    if not weight and any(value != 1 for *_, value in edges):
        notes.append(WEIGHTED)
    weights = _weights(graph, edges, str(weight)) if weight else None
    return tuple(index), ends[::2], ends[1::2], weights, notes


def _weights(graph: Any, edges: list[tuple[Any, Any, Any]], name: str) -> np.ndarray:
    weights = np.array([checks.finite(value) for *_, value in edges], float)  # None becomes NaN
    if (i := first_bad_weight(weights)) is None:
        return weights
    *pair, value = edges[i]
    names = {str(key): None for *_, attributes in graph.edges(data=True) for key in attributes}
    if names and name not in names:
        raise ValueError(checks.unknown(name, names, "edge attribute"))
    got = "is missing" if value is None else f"is {value!r}"
    raise ValueError(f"A weight must be {WEIGHTS}; {name!r} {got} on the edge {tuple(pair)}")
