"""The ABNF form of SRGS."""

import re
from contextvars import ContextVar
from functools import cache

from lark import Lark, Token, Transformer, v_args

from engine.language.grammars.limits import grammar_error
from engine.language.grammars.rules.expansions import NULL, Expansion, Reference, optional
from engine.language.grammars.rules.srgs.document import Document, WrittenTag
from engine.language.grammars.rules.syntax import Budget, parse_tokens, phrase, read_weight

_ABNF = r"""
start: statement*
?statement: HEADER -> header
          | "language"i WORD ";" -> language
          | "mode"i WORD ";" -> mode
          | "root"i RULE_NAME ";" -> root
          | "tag-format"i ADDRESS ";" -> tag_format
          | "lexicon"i ADDRESS _MEDIA_TYPE? ";" -> lexicon
          | "base"i ADDRESS ";" -> remark
          | ("meta"i | "http-equiv"i) STRING "is"i STRING ";" -> remark
          | TAG ";" -> header_tag
          | [PUBLIC | PRIVATE] RULE_NAME "=" choice ";" -> rule

choice: alternative ("|" alternative)*
alternative: [WEIGHT] item+
?item: WORD -> word
     | QUOTED -> word
     | RULE_NAME -> reference
     | RULE_ADDRESS _MEDIA_TYPE? -> addressed
     | TAG -> tag
     | "(" choice ")"
     | "[" choice "]" -> optional
     | ("(" ")" | "[" "]") -> nothing
     | item REPEAT -> repeated
     | item _LANGUAGE

HEADER: /# ?ABNF[^;\n]*;?/i
PUBLIC: "public"i
PRIVATE: "private"i
RULE_NAME: /\$[^\s;=|*+?!~$<>()\[\]{}"\/]+/
RULE_ADDRESS: /\$<[^<>]*>/
ADDRESS: /<[^<>]*>/
_MEDIA_TYPE: /~<[^<>]*>/
_LANGUAGE: /![A-Za-z][A-Za-z0-9-]*/
WORD: /[^\s;=|*+?!~$<>()\[\]{}"\/]+/
QUOTED: /"[^"]*+"/
STRING: /"[^"]*+"|'[^']*+'/
TAG: /\{!\{.*?\}!\}|\{(?!!\{)[^}]*+\}/s
WEIGHT: /\/[^\/*\n]+\//
REPEAT: /<[^<>]*>/

%ignore /(?:\s+|\/\/[^\n]*|\/\*.*?\*\/){1,1000}/s
"""

_RESERVED = "is reserved: put a word that has one in quotes, and write a repeat as <0->, <1-> or <0-1>"
_STRAY_CHARACTERS = {
    "{": "a tag is never closed with }, or one that starts with {!{ with }!}",
    "}": "a } closes no tag; a tag that holds one goes between {!{ and }!}",
    '"': 'a quoted token is never closed with "',
    "$": "a $ starts a rule's name, as in $city; put a word that has one in quotes",
    "/": "a / starts neither a weight, as in /2.5/, nor a comment that is closed",
    **{sign: f"{sign} {_RESERVED}" for sign in "*+?"},
}

# One parser serves every thread, since it takes longer to build than most grammars take to read.
_document: ContextVar[Document] = ContextVar("document")


def read_abnf(text: str, document: Document) -> None:
    before = _document.set(document)
    try:
        parse_tokens(
            _parser(), text, document.budget, examine=_examine, strays=_STRAY_CHARACTERS, rule_start="$name"
        )
    finally:
        _document.reset(before)


def _examine(token: Token, budget: Budget) -> None:
    if token.type in ("WORD", "QUOTED"):
        budget.spend_on_words(token.strip('"'), token.line)
    else:
        budget.spend()


def _line(token: Token) -> int:
    return token.line or 0


@v_args(inline=True)
class _Builder(Transformer):
    """Called by the parser at each reduction, so there is never a tree to descend."""

    def header(self, token: Token) -> None:
        if not (version := re.match(r"# ?ABNF\s+([^\s;]+)", token, re.IGNORECASE)):
            raise grammar_error("the header is #ABNF 1.0; or, with an encoding, #ABNF 1.0 UTF-8;", token.line)
        _document.get().check_version(version[1], _line(token))

    def language(self, tag: Token) -> None:
        _document.get().language = str(tag)

    def mode(self, mode: Token) -> None:
        _document.get().check_mode(mode, _line(mode))

    def root(self, name: Token) -> None:
        if _document.get().root:
            raise grammar_error("a grammar has only one root", name.line)
        _document.get().root = Reference(name[1:], _line(name))

    def tag_format(self, address: Token) -> None:
        _document.get().tag_format = address[1:-1]

    def lexicon(self, address: Token) -> None:
        _document.get().add_lexicon(address[1:-1], _line(address))

    def remark(self, *_: Token) -> None:
        pass

    def header_tag(self, token: Token) -> None:
        _document.get().add_header_tag(self.tag(token))

    def rule(self, scope: Token | None, name: Token, expansion: Expansion) -> None:
        _document.get().add_rule(
            name[1:], _line(name), scope is not None and scope.type == "PUBLIC", expansion
        )

    def choice(self, *alternatives: tuple[float, Expansion]) -> Expansion:
        return _document.get().alternatives(alternatives)

    def alternative(self, weight: Token | None, *parts: Expansion | WrittenTag) -> tuple[float, Expansion]:
        odds = 1.0 if weight is None else read_weight(weight.strip("/"), weight.line)
        return odds, _document.get().sequence(parts)

    def word(self, token: Token) -> Expansion:
        return phrase(token.strip('"'))

    def reference(self, name: Token) -> Expansion:
        return _document.get().reference(name[1:], _line(name))

    def addressed(self, address: Token) -> Expansion:
        return _document.get().addressed(address[2:-1], _line(address))

    def tag(self, token: Token) -> WrittenTag:
        return WrittenTag(token[3:-3] if token.startswith("{!{") else token[1:-1], _line(token))

    def optional(self, item: Expansion) -> Expansion:
        return optional(item)

    def nothing(self) -> Expansion:
        return NULL

    def repeated(self, part: Expansion | WrittenTag, token: Token) -> Expansion:
        count, slash, probability = token[1:-1].partition("/")
        again = probability.strip().removesuffix("/") if slash else None
        return _document.get().repeated(_document.get().sequence([part]), count, again, _line(token))


@cache
def _parser() -> Lark:
    return Lark(_ABNF, parser="lalr", transformer=_Builder())
