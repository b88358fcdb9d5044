"""A damaged model is refused, or else it recognizes with no fault, under the kernels' bounds checks."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import InputError, Recognizer, align, load_model
from tests.fuzzing.damage import damaged, seeded
from tests.synthesis import speak, wav_bytes

AUDIO = wav_bytes(speak("lumi sola"))
GRAMMAR = "#JSGF V1.0; public <s> = <semivox.any> (lumi | lumo) sola;"  # One word has to be guessed.
JSON_VALUES = [0, 1, -1, 2, 0.5, 1000, 10**12, 1e-30, 1e300, float("nan"), "", "x", [], {}, None, True]


@pytest.fixture(scope="module")
def members(tiny_model_path):
    with zipfile.ZipFile(tiny_model_path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture(scope="module")
def use(members, tmp_path_factory):
    """Saves the model with some members changed, and gives what it then hears."""
    path = tmp_path_factory.mktemp("mutants") / "mutant.semivox"

    def save_and_use(changed):
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | changed).items():
                archive.writestr(name, content)
        model = load_model(path)
        json.dumps(model.describe())
        return [
            Recognizer(model).recognize(AUDIO, alternatives=2).text,
            Recognizer(model, GRAMMAR).recognize(AUDIO, min_confidence=0).text,
            align(model, AUDIO, "lumi sola").text,
        ]

    return save_and_use


def fields(node, path=()):
    """The path to every value, with a list's first item standing for the rest."""
    for key in node if isinstance(node, dict) else range(len(node[:1])) if isinstance(node, list) else ():
        yield (*path, key)
        yield from fields(node[key], (*path, key))


def with_field(content, path, change):
    header = node = json.loads(content)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = change(node[path[-1]])
    return json.dumps(header)


def other_values(value):
    if isinstance(value, list):
        return [value[1:], value + value[:1], value[::-1], *JSON_VALUES]
    return [value + 1, value - 1, 2 * value, *JSON_VALUES] if isinstance(value, int | float) else JSON_VALUES


def edge_values(array):
    """At and just past the ends of what it holds, and of what its type can."""
    if array.dtype.kind == "f":
        limits = np.finfo(array.dtype)
        return [0, -1, 1, limits.tiny, limits.max, limits.min, np.nan, np.inf]
    if array.dtype.kind == "U":
        return ["", " ", array.flat[0]]
    limits, low, high = np.iinfo(array.dtype), int(array.min()), int(array.max())
    near = [0, low - 1, low, high, high + 1, limits.min, limits.max]
    return [value for value in near if limits.min <= value <= limits.max]


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_the_undamaged_model_hears_the_words(use):
    assert use({}) == ["lumi sola"] * 3


@seeded(120)
@given(data=st.data())
def test_any_value_in_any_array(members, use, data):
    name = data.draw(st.sampled_from([name for name in members if name.endswith(".npy")]))
    array = np.load(io.BytesIO(members[name]))
    if array.size:
        place = data.draw(
            st.integers(0, array.size - 1) | st.sampled_from([-1, slice(None), slice(1, None, 2)])
        )
        array.flat[place] = data.draw(st.sampled_from(edge_values(array)))
    with suppress(InputError):
        use({name: npy(array)})


@seeded(120)
@given(data=st.data())
def test_any_value_in_any_field(members, use, data):
    name = data.draw(st.sampled_from([name for name in members if name.endswith(".json")]))
    path = data.draw(st.sampled_from(list(fields(json.loads(members[name])))))
    content = with_field(members[name], path, lambda value: data.draw(st.sampled_from(other_values(value))))
    with suppress(InputError):
        use({name: content})


@seeded(60)
@given(data=st.data())
def test_any_bytes_in_any_member(members, use, data):
    name = data.draw(st.sampled_from(list(members)))
    content = data.draw(damaged(members[name]))
    with suppress(InputError):
        use({name: content})
