"""Fits the confidence of a finished model anew, and changes nothing else in it."""

import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from engine.model.model import Model
from engine.training.confidence.calibration import calibrate
from engine.training.corpus import read_corpus
from engine.training.data.vocabulary import ngram_of, spoken_words
from engine.training.recipes.files import load_recipe
from engine.training.recipes.recipe import bad_settings
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS, Limits
from engine.util.machine import usable_cores
from engine.util.workers import Workers

_SETTINGS = ("calibration_phrases", "false_accept_share", "seed")


def refit_confidence(
    model: Model,
    corpora: Sequence[Path],
    settings: Mapping[str, Any],
    warnings: list[str],
    limits: Limits = DEFAULT_LIMITS,
) -> Model:
    """The corpora take turns, so a large one counts no more than a small one."""
    if other := sorted(settings.keys() - _SETTINGS):
        raise bad_settings(f"{other[0]} has no bearing on the confidence; these have: {', '.join(_SETTINGS)}")
    recipe = load_recipe("default", settings, warnings)
    random = np.random.default_rng(recipe.seed)
    with (
        tempfile.TemporaryDirectory(prefix="semivox-") as folder,
        threadpool_limits(1),
        ThreadPoolExecutor(usable_cores()) as executor,
    ):
        shuffled = []
        for number, path in enumerate(corpora):
            corpus = read_corpus(path.absolute(), Path(folder, str(number)), confined=False, limits=limits)
            warnings += corpus.warnings + [f"skipped {each.origin}: {each.reason}" for each in corpus.skipped]
            shuffled.append([corpus.recordings[i] for i in random.permutation(len(corpus.recordings))])
        recordings = [each for turn in zip_longest(*shuffled) for each in turn if each]
        sentences = [words for each in recordings if (words := spoken_words(each.text))]
        if sentences:
            ngram = model.grammar if model.grammar.format == "arpa" else ngram_of(sentences)
            fitted = calibrate(model, recordings, ngram, recipe, Workers(executor, usable_cores()).map)
            if fitted.calibration.verifier:
                used = recipe.model_dump(include={"calibration_phrases", "false_accept_share"})
                return replace(
                    fitted, card=model.card.model_copy(update={"settings": model.card.settings | used})
                )
    raise InputError("the model recognizes nothing in this corpus", param="corpus", code="bad_corpus")
