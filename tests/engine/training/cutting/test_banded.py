import numpy as np

from engine.training.cutting import banded
from engine.training.cutting.banded import (
    GARBAGE,
    PAUSE,
    Band,
    PhoneString,
    band_along,
    forward,
    forward_backward,
)

PHONES, PACE = 6, 3.5


def string_of(words, random):
    phone = random.integers(PHONES, size=1 + 3 * words).astype(np.int32)
    return PhoneString(phone, np.float32([0.5, *[0, 0, 0.2] * words]))


def plain_posteriors(likelihoods, string):
    """By the textbook, over one matrix of all transitions."""
    size, stay, short = len(string.phone), 0.5, float(banded._ONE_STATE)
    moves = np.zeros((4, size, 4, size))
    for p, pause in enumerate(string.pause):
        moves[0, p, 0, p] = moves[1, p, 1, p] = stay
        moves[0, p, 1, p] = (1 - stay) * (1 - short)
        moves[2, p, 2:, p] = banded._STAY_IN_PAUSE, banded._ENTER_GARBAGE
        moves[3, p, 2:, p] = 1 - banded._STAY_IN_GARBAGE, banded._STAY_IN_GARBAGE
        ending = np.array([short, 1]) * (1 - stay)
        moves[:2, p, 2, p] = ending * pause
        if p + 1 < size:
            moves[:3, p, 0, p + 1] = *(ending * (1 - pause)), 1 - banded._STAY_IN_PAUSE
    moves[:, :, 2] += banded._JUMP * string.pause
    moves = moves.reshape(4 * size, -1)
    column = np.r_[2 * string.phone, 2 * string.phone + 1, [PAUSE] * size, [GARBAGE] * size]
    emissions = likelihoods[:, column].astype(float)

    alphas, betas = [np.full(4 * size, 1 / (4 * size))], [np.ones(4 * size)]
    for emission, later in zip(emissions, emissions[::-1], strict=True):
        alphas.append(alphas[-1] @ moves * emission)
        betas.append(moves @ (later * betas[-1]))
    states = np.array(alphas[1:]) * betas[-2::-1] / alphas[-1].sum()
    return states @ np.eye(likelihoods.shape[1])[column], np.log(alphas[-1].sum())


def test_the_kernels_agree_with_the_textbook_across_blocks():
    random = np.random.default_rng(0)
    string = string_of(25, random)
    likelihoods = random.uniform(0.3, 2, (2 * banded.BLOCK + 9, 2 * PHONES + 2)).astype(np.float32)
    band = Band(np.zeros(3, int), len(string.phone))
    occupancy, log_likelihood = plain_posteriors(likelihoods, string)
    np.testing.assert_allclose(
        forward_backward(likelihoods, string, band, PACE).occupancy, occupancy, atol=1e-3
    )
    np.testing.assert_allclose(forward(likelihoods, string, band, PACE).sum(), log_likelihood, atol=0.01)


def test_a_moving_band_follows_the_speech_past_text_that_was_not_said():
    string = string_of(300, np.random.default_rng(1))
    said = np.r_[1:301, 340:901]
    positions = np.insert(said.repeat(4), 1200, [339] * 10)
    columns = np.insert((2 * string.phone[said, None] + [0, 0, 1, 1]).ravel(), 1200, [PAUSE] * 10)
    likelihoods = np.where(np.eye(2 * PHONES + 2)[columns], 5, 0.1).astype(np.float32)
    band = band_along(np.arange(len(positions)) / 4, 100, string, 0, 900)
    assert (forward_backward(likelihoods, string, band, 4).position == positions).mean() > 0.99
