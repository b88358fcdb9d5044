"""Which format a grammar is in. One that is not read is refused by name, or it would pass for phrases."""

import re

from engine.language.grammars.limits import grammar_error

_SAMPLE = 1 << 16  # characters in which the signs of other formats are looked for

_TELLTALE_LINES = {
    name: re.compile(rf"\n[^\S\n]*+(?i:{start})", re.MULTILINE)
    for name, start in {
        "jsgf": r"# ?JSGF",
        "srgs": r"# ?ABNF\b",
        "hassil": r"""["']?intents["']?[^\S\n]*+:[^\S\n]*+(?:$|[{#&])""",
        "arpa": r"\\data\\[^\S\n]*$",
        "pairs": r"<s>|>",
    }.items()
}
# A list of phrases may begin with a mark such as <s> or <unk>, but never with these.
_XML = re.compile(
    r"\s*+<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?grammar[\s>]|[\w:.-]++\s++[\w:.-]++\s*+=)", re.IGNORECASE
)
_HASSIL_IN_BRACES = re.compile(r"""\s*+\{(?s:.*?)\bintents["']?\s*+:""")
_FIRST_ELEMENT = re.compile(r"\s*+<([\w:.-]{1,100})>")
_PUBLIC_RULE = re.compile(r"public(?<!\wpublic)\s*<[^<>\s]+>\s*=")
_MISTAKES = {  # that would otherwise be read as one phrase
    re.compile(r"\S{1,300}\.(?:gram|jsgf|grxml|xml|abnf|srgs|ya?ml|pairs|arpa|lm|txt|gz)"): (
        "it is a file's name; send the file (curl: @)"
    ),
    re.compile(r'\[ *"[^\n]*" *\]'): "it is a JSON array; put each phrase on a line of its own",
}

_COMMENTS = r"\A(?:[ \t]*+(?:[#;].*+)?\n)*+"
_NOISES = "(?i:unk|unknown|noise|sil|silence|laughter|laugh|music|cough|breath|spn|nsn)"
_UNREAD = {
    name: re.compile(sign, re.MULTILINE)
    for name, sign in {
        "a Sphinx finite-state grammar (FSG)": r"^[ \t]*+FSG_BEGIN\b",
        "a Sphinx keyword list": r"\S[ \t]*+/[ \t]*+(?:[0-9.]++[eE][-+]?[0-9]++|[0-9]*+\.[0-9]++|1)/[ \t]*+$",
        "Rhasspy's sentences.ini": rf"{_COMMENTS}[ \t]*+\[(?!{_NOISES}\])[\w.:-]++\][ \t]*+\n\s*+\S",
        "Nuance's GSL": r"\A\s*+; ?GSL",
        "an HTK lattice (SLF)": r"^N=[0-9]++[ \t]++L=[0-9]",
        "JSON": r'\A\s*+(?:\[\s*+)?\{\s*+"[^"\n]*+"\s*+:',
        "YAML": r"\A%YAML|^(?:- )?[\w.-]++:[ \t]*+(?:[|>][ \t]*+)?\n"
        r"(?:[ \t]*+(?:#.*+)?\n){0,20}+[ \t]*+(?:- |[\w.-]++:\s)"
        rf"|{_COMMENTS}(?:---[ \t]*+\n)?(?:(?:- | ++)?[a-z_][\w.-]*+: .*+\n(?:[ \t]*+\n)*+){{2}}",
    }.items()
}
_ABNF_RULE = re.compile(r"^[ \t]*+(?:(?:public|private)[ \t]++)?\$[^\W\d]\w*+[ \t]*+=", re.MULTILINE)


def detect_format(text: str) -> str:
    if _is_xml(text):  # The reader of SRGS refuses any other XML by name.
        return "srgs"
    lines = "\n" + text  # A pattern that starts with a plain character is found many times faster.
    if _HASSIL_IN_BRACES.match(text):
        return "hassil"
    for name, line in _TELLTALE_LINES.items():
        if line.search(lines):
            return name
    _refuse_what_is_no_list_of_phrases(text)
    return "phrases"


def _is_xml(text: str) -> bool:
    if (first := _FIRST_ELEMENT.match(text)) and first[1].lower() != "s" and f"</{first[1]}>" in text:
        return True
    return _XML.match(text) is not None


def _refuse_what_is_no_list_of_phrases(text: str) -> None:
    for mistake, hint in _MISTAKES.items():
        if mistake.fullmatch(text.strip()):
            raise grammar_error(hint)
    if _PUBLIC_RULE.search(text):
        raise grammar_error("it looks like JSGF without its header; begin it with the line #JSGF V1.0;")
    sample = text[:_SAMPLE] + "\n"
    if _ABNF_RULE.search(sample):
        raise grammar_error("it looks like SRGS without its header; begin it with the line #ABNF 1.0;")
    for name, sign in _UNREAD.items():
        if sign.search(sample):
            raise grammar_error(
                f"it looks like {name}, which is not a format that Semivox reads; write it as JSGF or SRGS, "
                "or set grammar_format to phrases if each line is one"
            )
