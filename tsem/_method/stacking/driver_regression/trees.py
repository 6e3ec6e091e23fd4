"""Boosted trees: scikit-learn grows them, and plain arrays keep and apply them."""

from dataclasses import dataclass

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._base.runtime import one_openmp_thread

_ROWS_AT_ONCE, _LEVELS_AT_ONCE = 512, 4  # for the processor's cache; between looks for leaves


@dataclass(frozen=True)
class Trees:
    """The nodes of all trees in one list. A leaf is its own child."""

    base: float
    roots: Ints
    features: Ints
    thresholds: Floats
    children: Ints  # (nodes, 2): at or under the threshold, and over it
    values: Floats

    def predict(self, table: Floats) -> Floats:
        parts = range(0, len(table), _ROWS_AT_ONCE)
        return np.concatenate([[], *(self._sum(table[i : i + _ROWS_AT_ONCE]) for i in parts)])

    def _sum(self, table: Floats) -> Floats:
        leaves, cells = np.tile(self.roots, len(table)), table.ravel()
        starts = np.repeat(np.arange(len(table)) * table.shape[1], len(self.roots))
        moving, nodes = np.arange(len(leaves)), leaves
        while len(moving):
            for _ in range(_LEVELS_AT_ONCE):
                is_over = cells.take(starts + self.features.take(nodes)) > self.thresholds.take(
                    nodes
                )
                nodes = self.children.take(2 * nodes + is_over)
            leaves[moving] = nodes
            inner = np.flatnonzero(self.children.take(2 * nodes) != nodes)
            moving, nodes, starts = moving.take(inner), nodes.take(inner), starts.take(inner)
        return np.asarray(self.base + self.values.take(leaves).reshape(len(table), -1).sum(axis=1))


def grow(
    table: Floats, target: Floats, rounds: int, rate: float, leaves: int, bins: int, seed: int
) -> Trees:
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = HistGradientBoostingRegressor(
        max_iter=rounds,
        learning_rate=rate,
        max_leaf_nodes=leaves,
        min_samples_leaf=10,
        max_features=0.5,
        max_bins=bins,
        l2_regularization=10,
        early_stopping=False,
        random_state=seed,
    )
    with one_openmp_thread():
        model.fit(table, target)
    # scikit-learn has no public way to these nodes; a test holds them to its own predictions.
    grown = [tree.nodes for (tree,) in model._predictors]
    sizes, nodes = np.array(list(map(len, grown))), np.concatenate(grown)
    roots = np.cumsum(sizes) - sizes
    children = np.column_stack([nodes["left"], nodes["right"]]) + np.repeat(roots, sizes)[:, None]
    return Trees(
        float(np.mean(target)),
        roots,
        nodes["feature_idx"].astype(np.int64),
        nodes["num_threshold"].copy(),
        np.where(nodes["is_leaf"][:, None], np.arange(len(nodes))[:, None], children),
        nodes["value"].copy(),
    )
