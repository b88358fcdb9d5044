"""The model file: a zip of JSON, text and NumPy arrays. Reading one runs no code from it.

The members keep the names of the first release: `network/` is the TDNN, `spelling/` the G2P model, and
`grammar_guesses.txt` the pronunciations of the default grammar's out-of-vocabulary words.
"""

import io
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from engine.acoustic.storage import AcousticHeader, acoustic_from_arrays, acoustic_to_arrays
from engine.features.front_end import FrontEnd
from engine.features.tdnn import Tdnn
from engine.language.g2p.graphones import G2pModel
from engine.language.g2p.lexicon import Lexicon
from engine.language.grammars.grammar import Grammar, read_grammar
from engine.language.word_graph import WordGraph
from engine.model.card import Card
from engine.model.parts import Parts
from engine.search.confidence import Calibration
from engine.search.settings import SearchSettings
from engine.util.errors import InputError
from engine.util.files import whole_file
from engine.util.npy import read_array

FORMAT_VERSION = 2  # Version 1 lacks only members and fields that are optional.
SUFFIX = ".semivox"

_LARGEST_UNPACKED = 1 << 30
_DAMAGE = (
    ValueError,
    KeyError,
    EOFError,
    OverflowError,
    RuntimeError,
    OSError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Version(BaseModel):
    format_version: int = Field(ge=1)


class _Header(_Version):
    front_end: FrontEnd
    acoustic: AcousticHeader
    search: SearchSettings
    calibration: Calibration
    grammar_format: str
    card: Card


def read_parts(file: BinaryIO) -> Parts:
    try:
        return _read(file)
    except _DAMAGE as error:
        raise _unusable(error) from error


def read_language(path: Path) -> str:
    """From the header alone, which is far quicker than loading the model."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _read_header(archive).card.language
    except _DAMAGE as error:
        raise _unusable(error) from error


def write_parts(model: Parts, path: Path) -> None:
    acoustic, acoustic_arrays = acoustic_to_arrays(model.acoustic)
    header = _Header(
        format_version=FORMAT_VERSION,
        front_end=model.front_end,
        acoustic=acoustic,
        search=model.search,
        calibration=model.calibration,
        grammar_format=model.grammar.format,
        card=model.card,
    )
    members = {
        "model.json": header.model_dump_json(indent=1).encode(),
        "lexicon.txt": model.lexicon.to_text().encode(),
        "grammar_guesses.txt": model.grammar_oovs.to_text().encode(),
    }
    members |= _pack("acoustic", acoustic_arrays)
    if model.front_end.network:
        members |= _pack("network", model.front_end.network.to_arrays())
    if model.g2p:
        members |= _pack("spelling", model.g2p.to_arrays())
    if model.grammar_text is None:
        members |= _pack("grammar", model.grammar.graph.to_arrays())
    else:
        members["grammar.txt"] = model.grammar_text.encode()

    with whole_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():  # Undated, so that the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _read(file: BinaryIO) -> Parts:
    with zipfile.ZipFile(file) as archive:
        header = _read_header(archive)
        grammar_text = (
            _content(archive, "grammar.txt").decode() if "grammar.txt" in archive.namelist() else None
        )
        g2p, network = _unpack(archive, "spelling"), _unpack(archive, "network")
        front_end = header.front_end.changed(network=Tdnn.from_arrays(network) if network else None)
        lexicon = Lexicon.from_text(_content(archive, "lexicon.txt").decode())
        oovs = Lexicon.from_text(_content(archive, "grammar_guesses.txt").decode())
        return Parts(
            front_end=front_end,
            acoustic=acoustic_from_arrays(
                header.acoustic, _unpack(archive, "acoustic"), front_end.stream_edges
            ),
            search=header.search,
            calibration=header.calibration,
            lexicon=lexicon,
            g2p=G2pModel.from_arrays(g2p) if g2p else None,
            grammar=(
                Grammar("arpa", WordGraph.from_arrays(_unpack(archive, "grammar")))
                if grammar_text is None
                else read_grammar(grammar_text, header.grammar_format, lexicon=lexicon.joined(oovs))
            ),
            grammar_text=grammar_text,
            grammar_oovs=oovs,
            card=header.card,
        )


def _read_header(archive: zipfile.ZipFile) -> _Header:
    if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
        raise ValueError(f"it unpacks to more than {_LARGEST_UNPACKED:,} bytes")
    if any(member.compress_type > zipfile.ZIP_DEFLATED for member in archive.infolist()):
        raise ValueError("it is packed by another method than deflate")
    version = _Version.model_validate_json(_content(archive, "model.json")).format_version
    if version > FORMAT_VERSION:
        raise ValueError(
            f"its format is version {version} and this Semivox reads up to {FORMAT_VERSION}; upgrade"
        )
    return _Header.model_validate_json(_content(archive, "model.json"))


def _content(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise ValueError(f"it has no {name}")
    with archive.open(name) as member:  # Asking for the stated size bounds what a false one can inflate to.
        return member.read(archive.getinfo(name).file_size + 1)


def _pack(folder: str, arrays: dict[str, np.ndarray]) -> dict[str, bytes]:
    members = {}
    for name, array in arrays.items():
        np.lib.format.write_array(
            buffer := io.BytesIO(), np.ascontiguousarray(array), (1, 0), allow_pickle=False
        )
        members[f"{folder}/{name}.npy"] = buffer.getvalue()
    return members


def _unpack(archive: zipfile.ZipFile, folder: str) -> dict[str, np.ndarray]:
    names = [name for name in archive.namelist() if name.startswith(f"{folder}/") and name.endswith(".npy")]
    return {Path(name).stem: read_array(_content(archive, name), name) for name in names}


def _unusable(error: Exception) -> InputError:
    return InputError(f"the model file cannot be used: {_cause(error)}", param="model", code="bad_model")


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        fault = error.errors()[0]
        return f"model.json {'.'.join(map(str, fault['loc']))}: {fault['msg']}"
    if isinstance(error, zipfile.BadZipFile | zlib.error | EOFError):
        return f"it is damaged, cut short or not a Semivox model ({error})"
    return str(error)
