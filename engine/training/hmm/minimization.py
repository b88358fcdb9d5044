"""Merges the Gaussians of a codebook that lie close together."""

import heapq
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.acoustic.model import AcousticModel
from engine.acoustic.scorer import DROPPED, is_dropped
from engine.util.arrays import Doubles, Floats, Longs, pool

_MOST_MEMBERS = 3  # of a cluster. With no limit, broad Gaussians chain hundreds of others into one.
_NEIGHBOURS = 24  # of each Gaussian, that it might join


# From the Gaussians' means, variances and summed weights, and how many fewer to leave: each one's cluster.
Linking = Callable[[Floats, Floats, Floats, int], Longs]


def merge_gaussians(model: AcousticModel, count: int, link: Linking) -> AcousticModel:
    """With `count` fewer codewords in each stream. The model has one bank, of diagonal Gaussians.

    A merged Gaussian has the mean and variance of its members' mixture, and the sum of their weights.
    """
    old, size = model.codebooks, model.codebooks.codewords - count
    means, variances, weights = [], [], []
    for index, stream in enumerate(old.stream_slices):
        mean, variance = old.means[0, :, stream], old.variances[0, :, stream]
        kept = np.where(is_dropped(model.weights[:, index]), 0, model.weights[:, index])
        use = kept.sum(axis=0)[:, None] + np.float32(1e-6)
        cluster = link(mean, variance, use[:, 0], count)
        share = use / pool(use, cluster, size)[cluster]
        means.append(pool(share * mean, cluster, size))
        variances.append(pool(share * (variance + (mean - means[-1][cluster]) ** 2), cluster, size))
        weights.append(np.maximum(pool(kept.T, cluster, size).T, DROPPED))
    codebooks = replace(
        old, means=np.hstack(means)[None], variances=np.hstack(variances)[None], top_m=min(old.top_m, size)
    )
    return replace(model, codebooks=codebooks, weights=np.ascontiguousarray(np.stack(weights, axis=1)))


def link_cheapest(means: Floats, variances: Floats, use: Floats, count: int) -> Longs:
    """Each Gaussian's cluster. Again and again, the two whose merging loses the least likelihood become one.

    The loss is the growth of use * log determinant. So a Gaussian that serves many senones is spared, and
    so are narrow ones, which a distance between means would let a broad neighbour swallow.
    """
    mean, variance, weight = (array.astype(float) for array in (means, variances, use))
    cost = weight * np.log(variance).sum(axis=1)
    cluster, changed = np.arange(len(mean)), np.zeros(len(mean), int)  # in which step, the last time

    def joined(one: int, others: Longs) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        both, gap = weight[one] + weight[others], mean[others] - mean[one]
        share = (weight[others] / both)[:, None]
        spread = share * variance[others] + (1 - share) * (variance[one] + share * gap**2)
        return mean[one] + share * gap, spread, both, both * np.log(spread).sum(axis=1)

    def best_offer(one: int, step: int) -> tuple[float, int, int, int]:
        others = np.flatnonzero(cluster == np.arange(len(cluster)))
        others = others[others != one]
        loss = joined(one, others)[-1] - cost[one] - cost[others]
        return float(loss.min()), one, int(others[loss.argmin()]), step

    offers, step = sorted(best_offer(one, 0) for one in range(len(mean) if count else 0)), 0
    while step < count:
        _, one, other, made = offers[0]
        if cluster[one] != one:
            heapq.heappop(offers)
        elif changed[one] > made or changed[other] > made:
            heapq.heapreplace(offers, best_offer(one, step))
        else:
            step += 1
            mean[[one]], variance[[one]], weight[[one]], cost[[one]] = joined(one, np.array([other]))
            cluster[cluster == other], changed[[one, other]] = one, step
    return np.unique(cluster, return_inverse=True)[1]


def link_closest(means: Floats, variances: Floats, count: int, most: int = _MOST_MEMBERS) -> Longs:
    """Each Gaussian's cluster. The closest are linked first, up to a threshold that leaves `count` fewer."""
    cluster, members = np.arange(len(means)), np.ones(len(means), int)
    for neighbours, limit in ((_NEIGHBOURS, most), (_NEIGHBOURS, 2 * most), (len(means), len(means))):
        for _, one, other in _links(means, variances, neighbours) if count else ():
            kept, absorbed = cluster[one], cluster[other]
            if count and kept != absorbed and members[kept] + members[absorbed] <= limit:
                cluster[cluster == absorbed] = kept
                members[kept] += members[absorbed]
                count -= 1
    return np.unique(cluster, return_inverse=True)[1]


def _links(means: Floats, variances: Floats, neighbours: int) -> list[tuple[float, int, int]]:
    """From each Gaussian to its nearest, shortest first. Both variances weigh the distance."""
    precisions, links = 1 / variances, []
    for one in range(len(means)):
        distance = ((means - means[one]) ** 2 * (precisions + precisions[one])).sum(axis=1)
        links += [(float(distance[other]), one, int(other)) for other in distance.argsort()[: 1 + neighbours]]
    return sorted(links)
