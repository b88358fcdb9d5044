"""One back-off model from several, by linear interpolation."""

from collections.abc import Sequence

import numpy as np

from engine.language.ngram import ROOT, BackoffModel, NgramTable, unigram
from engine.util.arrays import Doubles, Ints


def mix(models: Sequence[BackoffModel], shares: Sequence[float]) -> BackoffModel:
    """They must have the same words. The mixture is exact for every n-gram that any of them holds.

    Others back off, as in Stolcke, "SRILM: An Extensible Language Modeling Toolkit". A model's share grows
    after a history that it finds likely, as in Allauzen and Riley, "Bayesian Language Model Interpolation
    for Mobile Speech Input"; but only by the root, since smoothed unigrams are poor frequencies.
    """
    if any(model.words != models[0].words for model in models):
        raise ValueError("models that are mixed must have the same words")
    tables, prior = [], np.array(shares)[:, None]
    for order in range(1, 1 + max(len(model.orders) for model in models)):
        ngrams = np.vstack([_spelled(model, order) for model in models if order <= len(model.orders)])
        before, last = np.stack([_probabilities(model, ngrams) for model in models], axis=1)
        with np.errstate(divide="ignore"):
            mixed = np.log(np.average(last, axis=0, weights=prior * np.sqrt(before)))
        tables.append(NgramTable(ngrams, mixed, np.zeros(len(ngrams))))

    model = BackoffModel.from_tables(models[0].words, tables)
    for span in model.orders[1:]:  # What a history's own n-grams leave goes to the other words.
        history = model.history[span]
        _, lower = model.score(model.suffix[history], model.word[span])
        own, others = (
            np.maximum(1 - np.bincount(history, np.exp(w)), 1e-9) for w in (model.weight[span], lower)
        )
        model.backoff[history] = np.log(own / others)[history]
    model.backoff[ROOT] = 0
    return model


def _spelled(model: BackoffModel, order: int) -> Ints:
    """Shape (n-grams, order)."""
    span = model.orders[order - 1]
    ngram, columns = np.arange(span.start, span.stop), []
    for _ in range(order):
        columns.append(model.word[ngram])
        ngram = model.history[ngram]
    return np.column_stack(columns[::-1])


def _probabilities(model: BackoffModel, ngrams: Ints) -> Doubles:
    """Shape (2, n-grams): of each one's history, and of its last word after that."""
    history = unigram(ngrams[:, 0])
    before, last = np.zeros(len(ngrams)), model.weight[history]
    for word in ngrams.T[1:]:
        before += np.where(np.isfinite(last), last, 0)  # Every sentence has its start.
        history, last = model.score(history, word)
    return np.exp([before, last])
