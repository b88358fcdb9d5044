"""Each parser as a function of bytes that may raise only `InputError`, with files to start from."""

import io
import tarfile
import tempfile
import unicodedata
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, get_args

import av
import numpy as np

import engine.language.grammars.rules.hassil.compiling  # likewise
import engine.language.text.cldr  # noqa: F401  # or it would come too late to be instrumented
from app.formats.retiming import retimed
from app.protocols.vosk.address import Address
from app.protocols.vosk.config import Config
from engine import Encoding, Result
from engine.audio.encodings import PcmFormat
from engine.audio.pcm import PcmReader
from engine.audio.reader import read_audio
from engine.decoding.parsing import parse, typed_words
from engine.decoding.sampling import sample
from engine.language.g2p.in_context import pronounce_graph, pronounce_sentence
from engine.language.g2p.lexicon import Lexicon, read_lexicon
from engine.language.g2p.pronouncer import MAX_LENGTH, Pronouncer
from engine.language.g2p.reader import Reader
from engine.language.grammars.grammar import read_grammar
from engine.language.text.english.numerals import cardinal
from engine.language.text.readings import MOST_READINGS
from engine.language.text.spoken_forms import plainly_typed
from engine.language.text.subtitles import read_subtitles
from engine.language.text.transcripts import Kind, read_tokens
from engine.language.text.unspaced import divide_all
from engine.language.text.words import decode_text, split_words
from engine.language.word_graph import WordGraph
from engine.training.corpus import read_corpus
from engine.util.limits import Limits
from tests.engine.audio.recordings import (
    AMR,
    EXAMPLES,
    RATE,
    SPEECH,
    encode,
    g722,
    headerless,
    with_flac_length,
)
from tests.engine.training.corpus.timed_texts import elan, subtitles, textgrid

LIMITS = Limits(audio_seconds=20, text_bytes=10**5, expansion=2000, archive_files=100, archive_bytes=10**6)


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: list[bytes]


def text(content):
    decoded = decode_text(content, param="text")
    assert "\r" not in decoded and "\0" not in decoded and unicodedata.is_normalized("NFC", decoded)
    for word in split_words(decoded):
        assert word and len(_pronouncer().pronounce(word)) <= 2 * MOST_READINGS


@cache
def _pronouncer():
    words = [*"abcdefghijklmnopqrstuvwxyz", "one", "two", "hundred", "point", "and", "percent"]
    lexicon = Lexicon({word: [tuple(word)] for word in words})
    return Pronouncer(lexicon, lexicon.phones, language="en")


def forms(content):
    """A language's tag on the first line, then a sentence on each."""
    language, _, written = decode_text(content, param="text").partition("\n")
    lexicon = _spelling_lexicon()
    pronouncer = Pronouncer(lexicon, lexicon.phones, language=language)
    for words in map(split_words, written.split("\n")):
        assert len(pronounce_sentence(divide_all(words, lexicon), pronouncer)) >= len(words)
        for word in words:
            if len(plain := plainly_typed(word)) <= MAX_LENGTH:
                assert len(pronouncer.forms.read(plain).ways) <= 2 * MOST_READINGS
    graph, found = pronounce_graph(
        read_grammar(written, "phrases", limits=LIMITS, lexicon=lexicon).graph, pronouncer
    )
    assert len(found) == len(graph.words) and all(phones for variants in found for phones in variants)
    WordGraph.from_arrays(graph.to_arrays())


@cache
def _spelling_lexicon():
    words = f"{cardinal(1_234_567_890)} five dollars euros third of the march 打开 灯 a b c".split()
    return Lexicon({word: [tuple(word)] for word in words})


def grammar(content, lists=None):
    read = read_grammar(content, lists=lists, limits=LIMITS)
    graph = read.graph
    assert graph.words and np.isfinite(graph.arc_weight).all()
    WordGraph.from_arrays(graph.to_arrays())  # which checks every index
    read.slots(graph.words[:3])


def templates(content):
    """Whatever is sampled has a meaning."""
    names = {"name": [{"in": "Lamp 2", "context": {"domain": "light"}}]}
    read = read_grammar(content, "hassil", names, limits=LIMITS)
    assert np.isfinite(read.graph.arc_weight).all()
    WordGraph.from_arrays(read.graph.to_arrays())
    for each in sample(read, Reader(Lexicon({}), "und"), (), 1, 0, "something"):
        assert "intent" in each.slots and each.text.encode()


def lists(content):
    grammar("#JSGF V1.0; public <s> = go <room> {room};", content)


def tag(content):
    rules = b"#ABNF 1.0; root $s; $t = a {out.f = 1} | b; $s = ($t {!{" + content + b"}!})<1->;"
    slots = read_grammar(rules, limits=LIMITS).slots(["a", "b", "a"])
    assert all(name.encode() and isinstance(value.encode(), bytes) for name, value in slots.items())


def builtin_type(content):
    """Whatever is sampled has a value."""
    read = read_grammar(b"#ABNF 1.0; public $s = $<builtin:" + content + b">;")
    assert all(each.slots for each in sample(read, Reader(Lexicon({}), "und"), (), 2, 0, ""))


def typed(content):
    parsed = parse(typed_words(content, []), _grammar_to_type_at(), Reader(Lexicon({}), "en"), ())
    assert parsed.matched != bool(parsed.problem)


@cache
def _grammar_to_type_at():
    return read_grammar(
        _JSGF + "public <u> = pay ($5 million | <money> {m}) (at <time> {t} | on <date> {d});"
    )


def lexicon(content):
    read = read_lexicon(content, [], limits=LIMITS)
    assert dict(Lexicon.from_text(read.to_text())) == dict(read)


def audio(content):
    count = 0
    for samples in read_audio(content, RATE, limits=LIMITS, warnings=[]):
        assert samples.dtype == np.float32 and samples.ndim == 1 and np.isfinite(samples).all()
        count += len(samples)
    assert count <= (LIMITS.audio_seconds + 1) * RATE


def raw_audio(content):
    """The first byte chooses the encoding."""
    encoding = get_args(Encoding)[content[:1].ljust(1)[0] % 7]
    rate = None if encoding == "g722" else 8000
    for samples in read_audio(
        content[1:], RATE, raw_rate=rate, encoding=encoding, limits=LIMITS, warnings=[]
    ):
        assert samples.dtype == np.float32 and np.isfinite(samples).all()


def live_audio(content):
    """The first byte chooses the encoding and the channel, and the second how the rest is cut."""
    choice, size, data = *content[:2].ljust(2), content[2:]
    source = PcmFormat.stated(8000, get_args(Encoding)[choice % 7])
    reader = PcmReader(source, RATE, LIMITS, (None, 0, "each")[choice // 7 % 3])
    for start in range(0, len(data), step := 50 + size):
        samples = reader.feed(data[start : start + step])
        assert samples.dtype == np.float32 and np.isfinite(samples).all()
    assert np.isfinite(reader.flush()).all() and len(reader.warnings) <= 1


def address(content):
    Config().updated(Address.parse(content).config)


def _raw_recordings(after_choice=b""):
    return [bytes([i]) + after_choice + headerless(name, _PART) for i, name in enumerate(get_args(Encoding))]


def _live_recordings():
    both = np.column_stack((_PART, _PART))
    wavs = [encode(_PART, subtype="GSM610"), g722(_PART, "wav"), encode(both, subtype="ULAW")]
    return _raw_recordings(b"\x09") + [b"\x0e\x09" + wav for wav in wavs]


def _corpus(files, path=""):
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch).resolve()
        for name, content in {"a.wav": b"", "clips/b.wav": b"", **files}.items():
            (root / "corpus" / name).parent.mkdir(parents=True, exist_ok=True)
            (root / "corpus" / name).write_bytes(content)
        corpus = read_corpus(root / "corpus" / path, root / "unpacked", confined=True, limits=LIMITS)
        assert all(recording.audio.resolve().is_relative_to(root) for recording in corpus.recordings)
        assert {entry.name for entry in root.iterdir()} <= {"corpus", "unpacked"}


def manifest(content):
    _corpus({"train.tsv": content})


def toolkit(content):
    """The files of Kaldi or of SphinxTrain, with a tilde between them."""
    parts = content.split(b"~")
    names = ("wav.scp", "text", "segments", "utt2spk") if len(parts) > 2 else ("x.transcription", "x.fileids")
    _corpus(dict(zip(names, parts, strict=False)))


def timed_text(extension, content):
    _corpus({f"a.{extension}": content})


def transcript(content):
    """As alignment reads it, and writes subtitles back."""
    text = decode_text(content, param="text")
    assert all(token.text and (token.said or token.kind is Kind.NOTE) for token in read_tokens(text, ()))
    if cues := read_subtitles(text):
        for format in ("srt", "vtt"):
            assert retimed(Result(duration=1, model=""), content, format).count("-->") >= len(cues)


def archive(content):
    _corpus({"upload": content}, "upload")


def _archives():
    files = {"c/a.wav": b"RIFF", "c/a.txt": b"go", "c/é/b.wav": b""}
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as packed:
        for name, content in files.items():
            packed.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    with tarfile.open(fileobj=(tarred := io.BytesIO()), mode="w") as packed:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))
    return [zipped.getvalue(), tarred.getvalue()[:5120]]


def _recordings():
    clip = SPEECH[RATE:][:800]
    files = [
        encode(clip, kind) for kind in ("WAV", "RF64", "W64", "AIFF", "AU", "CAF", "NIST", "FLAC", "MP3")
    ]
    files += [encode(np.c_[clip, -clip], subtype="FLOAT"), encode(clip, "OGG", "OPUS"), AMR[:326]]
    files.append(with_flac_length(encode(clip, "FLAC"), 0))
    for container, codec in (("webm", "libopus"), ("mp4", "aac")):
        with av.open(
            file := io.BytesIO(), "w", container, container_options={"fflags": "bitexact"}
        ) as output:
            stream = output.add_stream(codec, RATE, layout="mono")
            frame = av.AudioFrame.from_ndarray(clip[None], "flt", "mono")
            frame.sample_rate = RATE
            output.mux([*stream.encode(frame), *stream.encode(None)])
        files.append(file.getvalue())
    return files


def _encoded(*texts):
    return [text.encode() for text in texts]


_PART = SPEECH[RATE // 2 : RATE // 2 + 2400]
_PROSE = "Mr. Zoë’s U.S.B. [noise] costs $1,200.50 — 1½% at 7:30, the 2nd on/off!\r\n"
_JSGF = """#JSGF V1.0 UTF-8 en; grammar a.b; import <semivox.*>;
public <s> = /2/ (a <t>)+ {x=1} | /0.5f/ ["b c"]* <any> <digits> {n}; // c
<t> = d e | f | g [<a.b.t>] | <VOID>; /* c */"""
_ABNF = """#ABNF 1.0 UTF-8; language en-US; mode voice; root $s; tag-format <semantics/1.0>; // c
lexicon <a.pls>~<b/c>; meta "a" is 'b';
$s = /2/ (a $t {out.x = rules.t})<1-3 /0.6/> | ["b c"!fr]<0-> $GARBAGE $<builtin:grammar/digits?length=2>;
private $t = d {!{ out = {k: [1]}; out.k.push("e") }!} | $NULL f [$<#t>] {out += rules.latest()} | $VOID;"""
_XML = """<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE grammar SYSTEM "g.dtd">
<grammar xmlns="http://www.w3.org/2001/06/grammar" xml:lang="en" version="1.0" root="s"><meta name="a"/>
<rule id="s" scope="public"><example>a</example><one-of><item weight="2" repeat="1-" repeat-prob=".6">a &amp;
<ruleref uri="#t"/><tag>x</tag></item><item><token>b c</token><ruleref special="NULL"/></item></one-of></rule>
<!-- c --><rule id="t">"d e" <tag><![CDATA[y]]></tag><item repeat="0-1"><ruleref uri="#t"/></item></rule>
</grammar>"""
_TAG = """out.a = rules.t + 'x\\u00e9' + meta.t.text; out["b"] += -1.5 + 2 // c
out.c = new Array(); out.c.push({d: true, 'e': [rules.latest().f, (meta.current().text)]})"""
_ARPA = """\\data\\\nngram 1=4\nngram 2=2\nngram 3=1\n\\1-grams:\n-99 <s> -0.3\n-1 </s>\n-0.5 a -0.2\n-1 b
\\2-grams:\n-0.1 <s> a -0.1\n-0.4 a b\n\\3-grams:\n-0.2 <s> a </s>\n\\end\\"""

_TIERS = {"Ann": [(0, 1.5, 'go "on"'), (2, 3, "[a b]")], "Bob - words": [(1.4, 2, "no"), (2, 2.5, "é")]}
_CUES = [(0, 1.5, "<v Ann><i>go</i>\n<00:01.000>on &amp;"), (2, 3, "{\\an8}[music]")]
_SUBTITLES = _encoded(subtitles(_CUES), subtitles(_CUES, vtt=True))

_HASSIL_YAML = """language: en
intents:
  HassTurnOn:
    data:
      - &block
        sentences: ["<turn> (on;[the] {name})", "to {0..9,3:level}[%| pc]", "{x:conversation_command} {n}"]
        requires_context: {domain: {value: [light], slot: true}, area: {slot: true}}
        slots: {fast: yes}
      - <<: *block
        sentences:
          - never[ ]mind {@how} l'{x}
        excludes_context: {domain: fan}
        lists: {how: {values: [{in: "(it|{n} of) <turn>[s]", out: 1.5, context: {domain: light}}, off]}}
expansion_rules: {turn: (turn|switch)}
lists:
  x: {wildcard: true}
  n: {range: {from: -1, to: 2, fractions: halves, multiplier: 2, digits: no}}
skip_words: [can you]
"""
_HASSIL_JSON = (
    '{"language": "zh", "intents": {"A": {"data": [{"sentences": ["[请]打开{name}(灯|\\u00e9){1..3:n}"]}]}}}'
)

TARGETS = {
    "text": Target(
        text, [_PROSE.encode(name, "ignore") for name in ("utf-8", "utf-16", "utf-16-be", "cp1252")]
    ),
    "forms": Target(
        forms,
        _encoded(
            "en\n$5 million, €3,50 or USD 5-10k/hr\n3 March 12/25/2024T7:30pm Mon-Fri 1914–18 05-Mar-21",
            "en-GB\n+1 (412) 268-3085 #2 Henry VIII, 5'10\" 1½ m² 21°C 3x4 v2.0.1 a@b.com N Main St, TX 80's",
            "en\nEUR 2 billion\nUSD 2 bn\next. 4412, 5 sq m, 100 n main st, bowl lviii",
            "de\n3. März 1.000,50€ -4°C 5 km/h 2024-12-25 007",
            "zh\n打开灯25% [灯] เปิดน้ำ きょう",
        ),
    ),
    "jsgf": Target(grammar, [_JSGF.encode(), (EXAMPLES / "home.gram").read_bytes()]),
    "abnf": Target(grammar, _encoded(_ABNF, "#ABNF 1.0; public $s = $y | $n; $y = a {Y}; $n = b {N};")),
    "voicexml": Target(
        builtin_type, _encoded("digits?minlength=1;maxlength=2", "boolean?y=1", "phone?length=5")
    ),
    "xml": Target(grammar, _encoded(_XML)),
    "hassil": Target(templates, _encoded(_HASSIL_YAML, _HASSIL_JSON)),
    "tags": Target(tag, _encoded(_TAG, "out = out + rules.t + out")),
    "typed": Target(
        typed,
        _encoded(
            _PROSE, "pay five million dollars at 7:30 pm", "b c and so on 0411", "pay $3.50 on May 3rd 2024"
        ),
    ),
    "arpa": Target(grammar, _encoded(_ARPA)),
    "phrases": Target(
        grammar, _encoded(_PROSE, "<s> a\na b\nb </s>\n# c", "/* c */\n>SENTENCE-END\n a\n>a\n SENTENCE-END")
    ),
    "lists": Target(
        lists,
        _encoded(
            '{"room": ["Zo\\u00eb\'s hall", "[live] 2"], "<b>": []}',
            '{"room": [{"in": ["a", "b c"], "out": 1, "context": {"d": "e"}}, {"in": "A"}]}',
        ),
    ),
    "lexicon": Target(
        lexicon,
        _encoded(
            ";;; c\nREAD(2)  R EH1 D # c\nnew york\tN UW Y\n<s> SIL", 'a 0.4 0.1 1.0 1.0 e\n"b"\t"1 b e"'
        ),
    ),
    "manifest": Target(
        manifest,
        _encoded(
            'sep=;\naudio;text;start;end;split\na.wav;"go; ""on""";0,5;1;train\nC:\\x\\B.mp3;stop;;;test',
            "a.wav\tgo on\nb\tstop",
            '{"audio_filepath": "a.wav", "text": "g\\u00f6", "offset": 1, "duration": 2}\n'
            '{"audio": {"path": "b"}}',
        ),
    ),
    "toolkit": Target(
        toolkit,
        _encoded(
            "r a.wav\nq cat x |~u go\nv on~u r 0 1.5\nv q 1 -1~u s",
            "<s> go </s> (a)\non (c)~a\nclips/b 0 -1 c",
        ),
    ),
    "textgrid": Target(
        partial(timed_text, "TextGrid"), _encoded(textgrid(_TIERS), textgrid(_TIERS, short=True))
    ),
    "elan": Target(partial(timed_text, "eaf"), _encoded(elan(_TIERS))),
    "subtitles": Target(partial(timed_text, "vtt"), _SUBTITLES),
    "transcript": Target(transcript, [*_SUBTITLES, *_encoded("ANN: [a b] 你好，「世界」 (c) d.")]),
    "archive": Target(archive, _archives()),
    "audio": Target(audio, _recordings()),
    "raw_audio": Target(raw_audio, _raw_recordings()),
    "live_audio": Target(live_audio, _live_recordings()),
    "address": Target(
        address,
        [
            b"sample_rate=8000.0&channel=each&words=0&phrase_list=a+b&phrase_list=%C3%A9",
            b'phrase_list=["a"]&modle=x',
        ],
    ),
}
