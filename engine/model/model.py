"""A model: all that it takes to turn audio into words."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from io import BufferedReader
from pathlib import Path
from typing import Any, TypeVar

from engine.acoustic.tying import FILLERS
from engine.language.g2p.lexicon import Lexicon
from engine.language.g2p.pronouncer import Pronouncer
from engine.model.file import SUFFIX, read_parts, write_parts
from engine.model.parts import Parts
from engine.util.errors import InputError
from engine.util.mapped import MappedFiles

T = TypeVar("T")

DEFAULT_MODEL = "en-us"

_LEAST_MAPPED_BYTES = 1 << 20  # A smaller model unpacks at once, and takes little memory.


@dataclass(frozen=True, eq=False, repr=False)
class Model(Parts):
    """Made by `load_model` or `train`. It never changes, so threads may share it."""

    id: str
    file_status: os.stat_result | None = None
    # No argument, so that a model made from this one by `replace` does not get this one's files.
    _files: MappedFiles | None = field(default=None, init=False)

    def __repr__(self) -> str:
        return f"<Model {self.id}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model's file. It appears whole or not at all."""
        write_parts(self, Path(path))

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
            self.lexicon.joined(self.grammar_oovs) if own_grammar else self.lexicon,
            self.phones,
            g2p=self.g2p,
            overrides=overrides,
            language=self.card.language,
        )


def shipped_models() -> dict[str, Path]:
    """By id. A wheel carries them inside the engine; a checkout, beside it."""
    package = Path(__file__).parents[1]
    folder = package / "shipped" if (package / "shipped").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob(f"*{SUFFIX}"))}


def load_model(model: str | os.PathLike[str] = DEFAULT_MODEL) -> Model:
    """Open a shipped model by its id, or any model by its file's path."""
    return load_mapped(model, None)


def load_mapped(model: str | os.PathLike[str], folder: Path | None) -> Model:
    """The same, by way of an unpacked copy in `folder`, which processes share."""
    shipped = shipped_models()
    path = shipped[model] if isinstance(model, str) and model in shipped else Path(model)
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(
            f'there is no model "{model}": give a {SUFFIX} file, or an id such as {DEFAULT_MODEL}',
            param="model",
            code="model_not_found",
        ) from error
    with file:
        status = os.fstat(file.fileno())
        if folder is None or status.st_size < _LEAST_MAPPED_BYTES:
            return Model(**vars(read_parts(file)), id=path.stem, file_status=status)
        files = MappedFiles(folder, digest := _digest(file))

        def unpack() -> Model:
            parts = read_parts(file)
            if _digest(file) != digest:  # It would be kept under the old content's name.
                raise InputError("the model's file changed as it was read", param="model", code="bad_model")
            return Model(**vars(parts), id="")

        loaded = files.get("model", unpack)
    vars(loaded).update(id=path.stem, file_status=status, _files=files)  # Copies of a file share the rest.
    return loaded


def derive_mapped(model: Model, name: str, make: Callable[[], T]) -> T:
    """Something large that follows from the model and `name` alone. It is shared if the model is."""
    if model._files is None:
        return make()
    graph = model.grammar.graph
    own = (model, model.search, model.phone_pool, model.grammar, graph, *vars(graph).values())
    return model._files.get(name, make, given=own)


def remove_mapped(path: Path, folder: Path) -> None:
    """Whatever was made from this model's file."""
    with suppress(OSError), path.open("rb") as file:
        MappedFiles(folder, _digest(file)).remove()


def _digest(file: BufferedReader) -> str:
    """Mapped files go by a model's content, so that one that was replaced is never taken for the old."""
    file.seek(0)
    return hashlib.file_digest(file, "sha256").hexdigest()[:32]
