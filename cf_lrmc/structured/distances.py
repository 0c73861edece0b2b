"""Completing a Euclidean distance matrix, and locating its nodes."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from cf_lrmc.core.verification import NEGLIGIBLE
from cf_lrmc.errors import DataError, warn
from cf_lrmc.kernels.jit import Floats, Ints
from cf_lrmc.structured.common import (
    PairModel,
    check_count,
    check_size,
    finite,
    fit_points,
    symmetric_entries,
    warn_wrong,
)

_MOST_NODES = 2000
# Shares of the anchors' spread, of the squared distances, and of the misfit before a trial.
_ANCHOR_MISFIT, _GROSS_MISFIT, _RELIEVED = 0.15, 0.2, 0.4


class Localization(NamedTuple):
    """A row of `positions` for each node; NaN for the `unlocated` ones."""

    positions: Floats
    unlocated: list[int]


class _Edges(NamedTuple):
    size: int
    rows: Ints
    columns: Ints
    lengths: Floats


def complete_distances(distances: Any, dim: int = 2) -> Floats:
    """All distances (not squared) among points in `dim` dimensions, from some of them.

    It places the points by least squares, and measures the rest.

    Args:
        distances: a square matrix, given as for `complete`, on either side of the diagonal.
        dim: how many coordinates a point has.

    Returns:
        The symmetric matrix of distances. Those that cannot be determined are NaN, with a warning.

    Raises:
        DataError: if the matrix is not square, has over 2,000 rows or holds a negative distance.
        ParameterError: if `dim` does not lie between 1 and the number of points.

    Examples:
        >>> import numpy as np
        >>> known = abs(np.subtract.outer([0.0, 1, 3, 7], [0, 1, 3, 7]))
        >>> known[0, 3] = known[3, 0] = np.nan
        >>> complete_distances(known, dim=1)[0].round(3)
        array([0., 1., 3., 7.])
    """
    edges = _read(distances)
    check_count("dim", dim, edges.size)
    positions = _locate(edges, dim, _busy_clique(edges, dim)).positions
    whole = cdist(positions, positions)
    for at in ((edges.rows, edges.columns), (edges.columns, edges.rows)):
        whole[at] = np.where(np.isnan(whole[at]), edges.lengths, whole[at])
    np.fill_diagonal(whole, 0)
    return whole


def localize(distances: Any, anchors: Mapping[int, ArrayLike]) -> Localization:
    """Each node's position, from some distances and the known positions of a few nodes.

    It takes three anchors in the plane, not in a line, or four in space. Nodes whose position the
    distances leave open are named in a warning and in `unlocated`.

    Args:
        distances: as for `complete_distances`.
        anchors: the coordinates of each anchor, by its row number in `distances`.

    Returns:
        The `positions`, with a row for each node, and the numbers of the `unlocated` nodes.

    Raises:
        DataError: if the anchors do not span the space, or as for `complete_distances`.

    Examples:
        >>> import numpy as np
        >>> known = np.full((4, 4), np.nan)
        >>> known[3, :3] = 5, 4, 3
        >>> localize(known, {0: (1, 1), 1: (4, 1), 2: (1, 5)}).positions[3].round(3)
        array([4., 5.])
    """
    edges, nodes = _read(distances), list(anchors)
    known = np.real(finite("The anchors' positions", list(anchors.values()), 2))
    dim, centre = known.shape[1], known.mean(axis=0)
    if not set(nodes) <= set(range(edges.size)) or np.linalg.matrix_rank(known - centre) < dim:
        raise DataError(
            f"It takes {dim + 1} anchors that span {dim} dimensions, numbered below {edges.size}."
        )
    among = np.array(list(combinations(range(len(nodes)), 2))).T
    added = *np.array(nodes)[among], cdist(known, known)[tuple(among)]
    edges = _Edges(edges.size, *(np.r_[pair] for pair in zip(edges[1:], added, strict=True)))
    positions, unlocated = _locate(edges, dim, nodes)
    positions = positions - positions[nodes].mean(axis=0)
    turn = scipy.linalg.orthogonal_procrustes(positions[nodes], known - centre)[0]
    misfit = np.linalg.norm(positions[nodes] @ turn + centre - known)
    if (share := misfit / np.linalg.norm(known - centre)) > _ANCHOR_MISFIT:
        warn(
            f"The distances put the anchors {share:.0%} of their spread away from their given "
            "positions. Check their numbers and units, or choose anchors further apart."
        )
    return Localization(positions @ turn + centre, unlocated)


def _read(distances: Any) -> _Edges:
    size, rows, columns, lengths = symmetric_entries(distances)
    check_size(size, _MOST_NODES, "nodes")
    if (lengths < 0).any() or not lengths[apart := rows != columns].any():
        raise DataError("Distances must be at least 0, and some above it.")
    return _Edges(size, rows[apart], columns[apart], lengths[apart])


def _locate(edges: _Edges, dim: int, base: list[int]) -> Localization:
    """Least squares on the squared distances, from classical scaling of the shortest paths."""
    fixed = _fixed_by(edges, dim, base)
    if unlocated := np.flatnonzero(~fixed).tolist():
        warn(
            f"The distances do not fix {len(unlocated)} of the nodes: {str(unlocated[:20])[1:-1]}. "
            f"A node needs distances to at least {dim + 1} that are fixed."
        )
    kept, number, size = fixed[edges.rows] & fixed[edges.columns], np.cumsum(fixed) - 1, fixed.sum()
    unit = edges.lengths.max()
    rows, columns, lengths = (
        number[edges.rows[kept]],
        number[edges.columns[kept]],
        edges.lengths[kept] / unit,
    )
    graph = np.zeros((size, size))
    graph[rows, columns] = lengths + 1e-6  # zero would mean no edge
    squares = shortest_path(graph, directed=False) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    powers, vectors = np.linalg.eigh(-centred / 2)
    points = np.pad((vectors * np.sqrt(np.abs(powers)))[:, ::-1], ((0, 0), (0, dim + 1)))

    def model(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        return np.square(x - y).sum(axis=1) - lengths**2, 2 * (x - y), 2 * (y - x)

    # A spare dimension first, in which a folded part can turn back over.
    points = fit_points(points[:, : dim + 1], rows, columns, model)
    points -= points.mean(axis=0)
    axes = np.linalg.eigh(points.T @ points)[1][:, 1:]
    points = fit_points(points @ axes, rows, columns, model)
    _examine(points, rows, columns, model, float(np.linalg.norm(lengths**2)))
    positions = np.full((edges.size, dim), np.nan)
    positions[fixed] = unit * points
    return Localization(positions, unlocated)


def _examine(points: Floats, rows: Ints, columns: Ints, model: PairModel, size: float) -> None:
    """Warn of a misfit that is not noise. More dimensions relieve a fold, but little of noise."""

    def misfit(layout: Floats) -> float:
        return float(np.linalg.norm(model(layout[rows], layout[columns])[0]))

    if (own := misfit(points)) <= NEGLIGIBLE * size:
        return
    dim, room = points.shape[1], 0.1 * np.random.default_rng(0).standard_normal((len(points), 2))
    if own > _GROSS_MISFIT * size:
        warn_wrong(
            f"the positions miss the squared distances by {own / size:.0%}",
            f"Check that the points lie in {dim} dimensions, and that the distances are plain, "
            "not squared.",
        )
    elif misfit(fit_points(np.c_[points, room], rows, columns, model)) < _RELIEVED * own:
        warn_wrong(
            f"the distances fit far better in more than {dim} dimensions",
            "If that number is right, part of the layout is folded over: give more distances, "
            "above all long ones.",
        )


def _fixed_by(edges: _Edges, dim: int, base: list[int]) -> NDArray[np.bool_]:
    """The nodes that can neither move nor flip while the base stays still.

    Every placement with the same distances lies in the kernel of a generic equilibrium stress
    (Gortler, Healy and Thurston, "Characterizing generic global rigidity", 2010). So a node is
    fixed if its row of that kernel follows from the base's rows.
    """
    rng, count = np.random.default_rng(0), len(edges.rows)
    places = np.tile(np.arange(count), 2), np.r_[edges.rows, edges.columns]
    ends = scipy.sparse.csr_array((np.repeat([1.0, -1.0], count), places), (count, edges.size))
    spans = ends @ rng.standard_normal((edges.size, dim))
    rigidity = scipy.sparse.hstack([ends * span[:, None] for span in spans.T]).tocsr()
    stress, inverse = (
        rng.standard_normal(count),
        np.linalg.pinv((rigidity.T @ rigidity).toarray(), 1e-11, True),
    )
    for _ in range(2):  # the second round removes the first one's rounding
        stress -= rigidity @ (inverse @ (rigidity.T @ stress))
    powers, vectors = np.linalg.eigh((ends.T @ (ends * stress[:, None])).toarray())
    kernel = vectors[:, np.abs(powers) < 1e-9]
    spanned = scipy.linalg.orth(kernel[base].T, rcond=1e-7)
    return np.asarray(np.linalg.norm(kernel - kernel @ spanned @ spanned.T, axis=1) < 1e-5)


def _busy_clique(edges: _Edges, dim: int) -> list[int]:
    """Up to `dim + 1` well-connected nodes with all distances among them, to stand for anchors."""
    joined = np.zeros((edges.size, edges.size), bool)
    joined[edges.rows, edges.columns] = joined[edges.columns, edges.rows] = True
    order, best = np.argsort(-joined.sum(axis=1), kind="stable").tolist(), list[int]()
    for first in order:
        clique = [first]
        for node in order:
            if joined[node, clique].all():
                clique.append(node)
        if len(clique) > dim:
            return clique
        best = max(best, clique, key=len)
    return best
