"""The XML form of SRGS."""

from dataclasses import dataclass, field
from xml.parsers import expat

from engine.language.grammars.limits import excerpt, grammar_error
from engine.language.grammars.rules.expansions import Expansion, Reference
from engine.language.grammars.rules.srgs.document import SPECIAL_RULES, Document, WrittenTag
from engine.language.grammars.rules.syntax import phrase, read_weight

_NAMESPACES = ("", "http://www.w3.org/2001/06/grammar", "http://www.w3.org/2001/vxml")
_LANGUAGE = "http://www.w3.org/XML/1998/namespace lang"
_EXPANSIONS = ("item", "one-of", "ruleref", "token", "tag")
_CHILDREN = {
    "grammar": ("rule", "tag", "lexicon", "meta", "metadata"),
    "rule": (*_EXPANSIONS, "example"),
    "item": _EXPANSIONS,
    "one-of": ("item",),
}
_ATTRIBUTES = {
    "grammar": ("version", "root", "mode", "tag-format", "type"),
    "rule": ("id", "scope"),
    "item": ("repeat", "repeat-prob", "weight", "tag"),
    "ruleref": ("uri", "special", "type", "tag"),
    "lexicon": ("uri", "type"),
}
_REMARKS = ("meta", "metadata", "example")


@dataclass
class _Element:
    name: str
    attributes: dict[str, str]
    line: int
    parts: list[Expansion | WrittenTag] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)  # of the items in a <one-of>


def read_xml(text: str, document: Document) -> None:
    """Expat opens no file or address unless it is given a handler for that, so a DTD is passed over."""
    body = text.lstrip()  # XML forbids even a blank line before its declaration.
    reader = _Reader(document, lines_above=text.count("\n", 0, len(text) - len(body)))
    try:
        reader.parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        if problem == expat.errors.XML_ERROR_INVALID_TOKEN:
            problem += "; in text, write & as &amp; and < as &lt;"
        elif reader.open:
            problem += f", inside the <{reader.open[-1].name}> of line {reader.open[-1].line}"
        raise grammar_error(f"the XML is faulty: {problem}", reader.lines_above + error.lineno) from None


class _Reader:
    """Each element becomes an expansion as it ends, so there is never a tree to descend."""

    def __init__(self, document: Document, lines_above: int) -> None:
        self.lines_above = lines_above
        self.open: list[_Element] = []
        self._document, self._budget = document, document.budget
        self._text: list[str] = []
        self._skipping = 0  # the depth inside an element that is passed over
        self.parser = parser = expat.ParserCreate("utf-8", namespace_separator=" ")
        parser.specified_attributes = parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    @property
    def _line(self) -> int:
        return self.lines_above + self.parser.CurrentLineNumber

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise grammar_error(
            f"the entity {excerpt(name)} is not read; write its text in its place", self._line
        )

    def _characters(self, text: str) -> None:
        if not self._skipping:
            self._text.append(text)

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        namespace, _, name = qualified.rpartition(" ")
        line = self._line
        self._budget.spend()
        self._budget.check_depth(len(self.open) + self._skipping - 1, line, "elements")
        if self._skipping:
            self._skipping += 1
            return
        if not self.open:
            self._read_header(namespace, name, attributes)
        elif namespace not in _NAMESPACES:
            self._budget.warnings.append(f"grammar line {line}: {excerpt(name)} is not SRGS, and is skipped")
        elif name not in _CHILDREN.get(self.open[-1].name, ()):
            raise grammar_error(f"{excerpt(f'<{name}>')} cannot stand inside <{self.open[-1].name}>", line)
        if self.open:
            self._take_words(self.open[-1])
        if namespace not in _NAMESPACES or name in _REMARKS:
            self._skipping = 1
            return
        self._budget.warnings += [
            f"grammar line {line}: <{name}> has no attribute {excerpt(key)}; it is skipped"
            for key in attributes
            if " " not in key and key not in _ATTRIBUTES.get(name, ())
        ]
        self.open.append(_Element(name, attributes, line))

    def _read_header(self, namespace: str, name: str, attributes: dict[str, str]) -> None:
        document, line = self._document, self._line
        if name != "grammar" or namespace not in _NAMESPACES:
            named = excerpt(f"<{name}>") + (f" of {excerpt(namespace)}" if name == "grammar" else "")
            raise grammar_error(f"it is XML that starts with {named}; only SRGS's <grammar> is read", line)
        document.check_version(attributes.get("version", "1.0"), line)
        document.check_mode(attributes.get("mode", "voice"), line)
        document.language = attributes.get(_LANGUAGE, "")
        document.tag_format = attributes.get("tag-format", "")
        if root := attributes.get("root", "").strip().removeprefix("#"):
            document.root = Reference(root, line)

    def _take_words(self, element: _Element) -> None:
        text, self._text = "".join(self._text), []
        if not text.strip():
            return
        line = max(element.line, self._line - text.lstrip().count("\n"))
        if element.name not in ("rule", "item", "token"):
            raise grammar_error(f"{excerpt(text.strip())} cannot stand inside <{element.name}>", line)
        self._budget.spend_on_words(text.strip(), line)
        element.parts.append(phrase(text))

    def _end(self, _: str) -> None:
        if self._skipping:
            self._skipping -= 1
            return
        document, element = self._document, self.open.pop()
        if element.name == "tag":
            tag, self._text = WrittenTag("".join(self._text), element.line), []
            (document.add_header_tag if len(self.open) == 1 else self.open[-1].parts.append)(tag)
            return
        self._take_words(element)
        if element.name in ("rule", "one-of") and not element.parts:
            raise grammar_error(f"a <{element.name}> cannot be empty", element.line)
        if element.name == "rule":
            name, scope = element.attributes.get("id"), element.attributes.get("scope", "private")
            if name is None or scope not in ("public", "private"):
                raise grammar_error("a <rule> needs an id, and its scope is public or private", element.line)
            document.add_rule(name.strip(), element.line, scope == "public", document.sequence(element.parts))
        elif element.name == "lexicon":
            document.add_lexicon(element.attributes.get("uri", ""), element.line)
        elif element.name != "grammar":
            if element.name == "ruleref":
                element.parts.append(self._reference(element))
            # As drafts of SRGS had it
            if element.name in ("item", "ruleref") and "tag" in element.attributes:
                element.parts.append(WrittenTag(element.attributes["tag"], element.line))
            self.open[-1].parts.append(self._expansion(element))
            self.open[-1].weights.append(read_weight(element.attributes.get("weight", "1"), element.line))

    def _expansion(self, element: _Element) -> Expansion:
        document, attributes, line = self._document, element.attributes, element.line
        if element.name == "one-of":
            items = [document.sequence([part]) for part in element.parts]
            return document.alternatives(list(zip(element.weights, items, strict=True)))
        item = document.sequence(element.parts)
        if element.name == "item" and "repeat" in attributes:
            return document.repeated(item, attributes["repeat"], attributes.get("repeat-prob"), line)
        return item

    def _reference(self, element: _Element) -> Expansion:
        attributes, line = element.attributes, element.line
        if "uri" in attributes and "special" not in attributes:
            return self._document.addressed(attributes["uri"], line)
        if "uri" in attributes or attributes.get("special") not in SPECIAL_RULES:
            raise grammar_error("a <ruleref> has either a uri, or special NULL, VOID or GARBAGE", line)
        return self._document.reference(attributes["special"], line)
