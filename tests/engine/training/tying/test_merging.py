"""Generalized triphones, clusters of speakers, deleted interpolation and the merging of Gaussians."""

from itertools import combinations

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from engine.acoustic.tying import FILLERS, INSIDE, STATES
from engine.training.hmm.interpolation import interpolate_weights
from engine.training.hmm.minimization import link_cheapest, link_closest
from engine.training.stages.speakers import partition
from engine.training.tying.contexts import ContextStatistics
from engine.training.tying.generalized import merge_triphones

PHONES = (*FILLERS, *"abcdef")
A, B, C, D, E, F = range(len(FILLERS), len(PHONES))


def planted(frames_of):
    """Phone a sounds one way after b or c, and another after d or e, whatever follows it."""
    random, keys, sums = np.random.default_rng(0), [], []
    for (left, right), frames in sorted(frames_of.items()):
        sound = (0.6, 0.3, 0.05, 0.05) if left in (B, C) else (0.05, 0.05, 0.3, 0.6)
        for state in range(STATES):
            keys.append((INSIDE, A, left, right, state))
            sums.append([frames, *random.multinomial(frames, sound)])
    flat = np.ravel_multi_index(np.transpose(keys), ContextStatistics.shape(len(PHONES)))
    return ContextStatistics(flat, np.array(sums, np.float32))


def test_triphones_that_sound_alike_are_merged_and_the_rest_follow_their_neighbours():
    common = {(left, right): 200 for left in (B, C, D, E) for right in (B, D)}
    tying = merge_triphones(planted(common | {(F, B): 20}), PHONES, models=len(PHONES) + 1, fewest_frames=100)
    model = tying.hmm[:, A][:, tying.context][:, :, tying.context]
    assert len(tying.senones) == len(PHONES) + 1
    after_b, after_d = model[INSIDE, B, B], model[INSIDE, D, B]
    assert after_b != after_d
    assert (model[:, [B, C]] == after_b).all()  # also before the phones that never followed
    assert (model[:, [D, E]] == after_d).all()
    assert model[INSIDE, F, B] == after_d  # too rare to merge, but its frames tell


def test_speakers_are_parted_by_their_sounds():
    random = np.random.default_rng(0)
    kind, sounds = random.permutation(12) % 3, random.dirichlet(np.ones(8), (3, 5))
    counts = random.multinomial(40, sounds[kind]).astype(np.float32)
    found = partition(counts, 3, random)
    assert len(set(zip(kind, found, strict=True))) == len(set(found)) == 3


@pytest.mark.parametrize("kin_are_alike", [True, False])
def test_deleted_interpolation_trusts_kin_as_far_as_they_deserve(kin_are_alike):
    random, group = np.random.default_rng(0), np.arange(200) // 20
    truth = random.dirichlet(np.full(30, 0.3), (200, 1))[group if kin_are_alike else np.arange(200)]
    first, second = (random.multinomial(15, truth).astype(np.float32) for _ in range(2))
    weights = interpolate_weights(first, second, [group])
    own = (first + second) / 30
    assert weights.min() > 0
    assert np.abs(weights - truth).sum() < (0.5 if kin_are_alike else 1.15) * np.abs(own - truth).sum()


@pytest.mark.parametrize("count", [1, 10, 38])
def test_gaussians_are_clustered_by_single_linkage_under_a_weighted_distance(count):
    random = np.random.default_rng(count)
    means, variances = random.normal(size=(40, 3)), random.uniform(0.1, 3, (40, 3))

    def distance(one, other):
        return ((one[:3] - other[:3]) ** 2 * (1 / one[3:] + 1 / other[3:])).sum()

    tree = hierarchy.linkage(pdist(np.hstack((means, variances)), distance), "single")
    expected, found = (
        hierarchy.fcluster(tree, 40 - count, "maxclust"),
        link_closest(means, variances, count, most=40),
    )
    assert len(set(zip(expected, found, strict=True))) == len(set(found)) == 40 - count


def test_a_broad_gaussian_does_not_gather_all_its_neighbours():
    means, variances = np.vstack((np.zeros(30), np.eye(30))), np.ones((31, 30))
    variances[0] = 100
    assert np.bincount(link_closest(means, variances, 10)).max() == 3


@pytest.mark.parametrize("count", [0, 1, 6, 11])
def test_the_gaussians_that_lose_the_least_likelihood_merge_first(count):
    random = np.random.default_rng(count)
    means, variances = random.normal(size=(12, 3)), random.uniform(0.1, 3, (12, 3))
    use = random.uniform(0.1, 5, 12)

    def cost(members):
        mean = np.average(means[members], 0, use[members])
        variance = np.average(variances[members] + (means[members] - mean) ** 2, 0, use[members])
        return use[members].sum() * np.log(variance).sum()

    expected = [[one] for one in range(12)]
    for _ in range(count):
        a, b = min(combinations(expected, 2), key=lambda two: cost(two[0] + two[1]) - sum(map(cost, two)))
        expected = [members for members in expected if members not in (a, b)] + [sorted(a + b)]
    found = link_cheapest(means, variances, use, count)
    assert sorted(np.flatnonzero(found == each).tolist() for each in set(found)) == sorted(expected)
