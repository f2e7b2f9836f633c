"""The least energy of ordered labels, by an exact cut of Ishikawa's layered graph."""

import maxflow
import numpy as np


def least_energy(cost, values, weight, spacing):
    graph, layers, shape = maxflow.Graph[float](), len(cost) - 1, cost.shape[1:]
    nodes, cost = graph.add_grid_nodes((layers, *shape)), cost.astype(float)
    graph.add_grid_tedges(nodes[0], cost[0], 0)
    graph.add_grid_tedges(nodes[-1], 0, cost[-1])
    for below, above, level_cost in zip(nodes, nodes[1:], cost[1:], strict=False):
        graph.add_edges(
            below.ravel(), above.ravel(), level_cost.ravel(), np.full(level_cost.size, 1e9)
        )
    for layer, height in zip(nodes, abs(np.diff(values)), strict=True):
        for axis, step in enumerate(spacing):
            line, limits = (
                array.swapaxes(0, axis) for array in (layer, np.full(shape, weight * height / step))
            )
            graph.add_edges(line[:-1].ravel(), line[1:].ravel(), *[limits[:-1].ravel()] * 2)
    return graph.maxflow()
