"""A model: all that it takes to turn audio into words."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from engine.acoustic.model import AcousticModel
from engine.acoustic.scorer import Scorer
from engine.acoustic.tying import FILLERS
from engine.card import Card
from engine.features.front_end import FrontEnd
from engine.language.grammar import Grammar
from engine.language.lexicon import Lexicon
from engine.language.pronouncer import Pronouncer
from engine.language.spelling import SpellingModel
from engine.search.confidence import Calibration
from engine.search.hmms import Hmms, arrange_hmms
from engine.search.settings import SearchSettings


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by `load_model` or `train`. It never changes, so threads may share it."""

    id: str
    front_end: FrontEnd
    acoustic: AcousticModel
    search: SearchSettings
    calibration: Calibration
    lexicon: Lexicon
    spelling: SpellingModel | None
    grammar: Grammar  # the one that applies when a request brings none
    grammar_text: str | None  # its source, unless it is an n-gram, which is kept as a graph
    grammar_guesses: Lexicon  # for its words that the lexicon lacks; thousands would slow every start
    card: Card
    file_status: os.stat_result | None = None

    def __repr__(self) -> str:
        return f"<Model {self.id}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model's file. It appears whole or not at all."""
        from engine.model_file import save_model  # which imports this module

        save_model(self, Path(path))

    def describe(self) -> dict[str, Any]:
        """What `semivox info --json` prints."""
        codebooks, network = self.acoustic.codebooks, self.front_end.network
        return {
            "id": self.id,
            "object": "model",
            "created": int(self.file_status.st_mtime) if self.file_status else 0,
            "owned_by": "semivox",
            "kind": self.acoustic.kind,
            "streams": codebooks.streams,
            "gaussians": codebooks.banks * codebooks.streams * codebooks.codewords,
            "top_m": codebooks.top_m,
            "states": self.acoustic.senones,
            "bytes": self.file_status.st_size if self.file_status else 0,
            "codebooks": codebooks.banks * codebooks.streams,
            "alpha": codebooks.alpha,
            "covariance": "diagonal" if codebooks.shear is None else "full",
            "speaker_clusters": self.acoustic.tying.clusters,
            "phones": list(self.phones),
            "vocabulary_size": len(self.lexicon),
            "default_grammar": {"format": self.grammar.format, "words": len(self.grammar.graph.words)},
            "front_end": {
                **self.front_end.model_dump(mode="json", exclude={"prior_mean", "projection"}),
                "projected": bool(self.front_end.projection or network),
                "network_weights": network.weights if network else 0,
                "frame_ms": round(1000 * self.front_end.frame_seconds, 3),
            },
            **self.card.model_dump(mode="json"),
        }

    @property
    def phones(self) -> tuple[str, ...]:
        """Those that a lexicon may use."""
        return self.acoustic.tying.names[len(FILLERS) :]

    def pronouncer(self, overrides: Lexicon | None = None, *, own_grammar: bool = False) -> Pronouncer:
        return Pronouncer(
            self.lexicon.joined(self.grammar_guesses) if own_grammar else self.lexicon,
            self.phones,
            spelling=self.spelling,
            overrides=overrides,
            language=self.card.language,
        )

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.acoustic)

    @cached_property
    def hmms(self) -> Hmms:
        return arrange_hmms(self.acoustic)
