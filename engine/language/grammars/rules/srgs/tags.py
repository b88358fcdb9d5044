"""The text of SRGS's tags, as SISR defines it: a literal, or a script of which only assignments are read."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from engine.language.grammars.limits import excerpt, grammar_error, grammar_too_large
from engine.language.grammars.rules.scripts import Assignment, Expression, Path, Record, Script, Sum, Variable
from engine.util.errors import InputError

LONGEST_TAG = 4_000  # characters
_DEEPEST = 16  # brackets inside brackets

_SCRIPT = r"""
start: (statement | ";")*
?statement: "out" path "=" sum -> assign
          | "out" path "+=" sum -> extend
          | "out" path _PUSH sum ")" -> push
path: step*
step: "." NAME | "[" STRING "]" | "[" NUMBER "]"

sum: term ("+" term)*
?term: STRING -> string
     | NUMBER -> number
     | "-" NUMBER -> negative
     | "true" -> true
     | "false" -> false
     | ("null" | "undefined") -> record
     | "out" path -> out
     | "rules" step path -> rule
     | "rules" _LATEST path -> latest_rule
     | "meta" step "." "text" -> words
     | "meta" _LATEST "." "text" -> latest_words
     | "meta" _CURRENT "." "text" -> current_words
     | "new" ("Object" | "Array") ("(" ")")? -> array
     | "[" (sum ("," sum)*)? "]" -> array
     | "{" (property ("," property)* ","?)? "}" -> record
     | "(" sum ")"
property: (NAME | STRING) ":" sum

_PUSH.2: /\.\s*push\s*\(/
_LATEST.2: /\.\s*latest\s*\(\s*\)/
_CURRENT.2: /\.\s*current\s*\(\s*\)/
NAME: /[^\W\d]\w*/
STRING: /"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'/
NUMBER: /(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?![\w.])|\.[0-9]+/

%ignore /\s+|\/\/[^\n]*|\/\*.*?\*\//s
"""

_FORMAT = re.compile(r"semantics/1\.0(?:\.2006)?(-literals)?")  # with the year of a draft, or without
_SIGN_OF_SCRIPT = re.compile(r"[=;]|\w\(|\b(?:if|for|while|function)\s+\(|\b(?:out|rules)(?:\.\w|\[|\+\+|--)")
_READS_LENGTH = re.compile(r"\.length\b(?!\s*=)")
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2})|(.))")
_CONTROLS = {"n": "\n", "t": "\t", "r": "\r"}


def are_scripts(tag_format: str, texts: Sequence[str]) -> bool:
    """Where the grammar names neither of SISR's forms, the tags themselves tell."""
    if named := _FORMAT.fullmatch(tag_format.strip()):
        return bool(texts) and not named[1]
    return any(map(_SIGN_OF_SCRIPT.search, texts))


def literal(text: str, line: int) -> Script:
    text = _checked_length(text, line).strip()
    return Script([Assignment((), _unescaped(text))] if text else [], line)


def read_script(text: str, line: int) -> Script:
    progress = _parser().parse_interactive(_checked_length(text, line))
    token, depth = None, 0
    try:
        for token in progress.iter_parse():
            depth += (token in ("(", "[", "{") or token.type == "_PUSH") - (token in (")", "]", "}"))
            if depth > _DEEPEST:
                raise grammar_too_large(f"a tag's brackets nest deeper than the limit of {_DEEPEST}", line)
            # ECMAScript computes a length, which would pass here for a property that nothing has set.
            if token.type == "NAME" and _READS_LENGTH.match(text, (token.start_pos or 1) - 1):
                raise _unread(text, line, token.line or 1)
        return Script(progress.feed_eof(token), line)
    except UnexpectedInput as error:
        raise _unread(text, line, error.line) from None


def _unread(text: str, first_line: int, line_in_tag: int) -> InputError:
    lines = text.split("\n")
    within = min(max(line_in_tag, 1), len(lines)) - 1
    return grammar_error(
        f"the tag {excerpt(lines[within].strip())} is not read: no script is run, and a tag may only "
        'assign to out, as in out.size = "large", out = rules.city or out = rules.a + rules.b',
        first_line + within,
    )


def rules_read(script: Script) -> set[str]:
    return {name for assignment in script.assignments for name in _rules_in(assignment.expression)}


def _rules_in(expression: Expression) -> Iterator[str]:
    match expression:
        case Variable(rule=str(rule)):
            yield rule
        case Sum(terms):
            yield from (name for term in terms for name in _rules_in(term))
        case Record(properties):
            yield from (name for _, part in properties for name in _rules_in(part))


def _checked_length(text: str, line: int) -> str:
    if len(text) > LONGEST_TAG:
        raise grammar_too_large(f"a tag is longer than the limit of {LONGEST_TAG:,} characters", line)
    return text


def _unescaped(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        code = escape[1] or escape[2]
        return chr(int(code, 16)) if code else _CONTROLS.get(escape[3], escape[3])

    # ECMAScript escapes a character beyond U+FFFF in two halves.
    return _ESCAPE.sub(character, text).encode("utf-16", "surrogatepass").decode("utf-16", "replace")


@v_args(inline=True)
class _Builder(Transformer):
    def start(self, *assignments: Assignment) -> Sequence[Assignment]:
        return assignments

    def assign(self, target: Path, expression: Expression) -> Assignment:
        return Assignment(target, expression)

    def extend(self, target: Path, expression: Expression) -> Assignment:
        return Assignment(target, Sum([Variable("out", path=target), expression]))

    def push(self, target: Path, expression: Expression) -> Assignment:
        return Assignment(target, expression, appends=True)

    def path(self, *steps: str) -> Path:
        return steps

    def step(self, name: Token) -> str:
        return self.string(name) if name.type == "STRING" else str(name)

    def sum(self, *terms: Expression) -> Expression:
        return terms[0] if len(terms) == 1 else Sum(terms)

    def string(self, token: Token) -> str:
        return _unescaped(token[1:-1])

    def number(self, token: Token) -> float:
        return float(token)

    def negative(self, token: Token) -> float:
        return 0 - float(token)

    def true(self) -> bool:
        return True

    def false(self) -> bool:
        return False

    def out(self, path: Path) -> Variable:
        return Variable("out", path=path)

    def rule(self, name: str, path: Path) -> Variable:
        return Variable("rules", name, path)

    def latest_rule(self, path: Path) -> Variable:
        return Variable("rules", path=path)

    def words(self, name: str) -> Variable:
        return Variable("meta", name)

    def latest_words(self) -> Variable:
        return Variable("meta")

    def current_words(self) -> Variable:
        return Variable("current")

    def array(self, *items: Expression) -> Record:
        return Record([(str(place), item) for place, item in enumerate(items)])

    def record(self, *properties: tuple[str, Expression]) -> Record:
        return Record(properties)

    def property(self, name: Token, expression: Expression) -> tuple[str, Expression]:
        return self.step(name), expression


@cache
def _parser() -> Lark:
    return Lark(_SCRIPT, parser="lalr", transformer=_Builder())
