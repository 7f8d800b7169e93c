"""The XML form. Entities are refused, and nothing that a document names is ever opened."""

from dataclasses import dataclass, field
from xml.sax import ContentHandler, SAXParseException
from xml.sax.handler import feature_external_ges
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from voxfit.language.grammar.expansions import Expansion, Reference, series, weighted
from voxfit.language.grammar.srgs.rules import SPECIAL_RULES, Rules

_EXPANSIONS = ("item", "one-of", "ruleref", "tag", "token")
_CHILDREN = {
    "": ("grammar",),
    "grammar": ("rule", "tag", "lexicon", "meta", "metadata"),
    "rule": (*_EXPANSIONS, "example"),
    "item": _EXPANSIONS,
    "one-of": ("item",),
}
_IGNORED = ("example", "lexicon", "meta", "metadata")


@dataclass
class _Element:
    name: str
    attributes: dict[str, str]
    line: int
    is_ignored: bool = False
    parts: list[tuple[Expansion, float]] = field(default_factory=list)
    text: list[str] = field(default_factory=list)


def read_xml(text: str, rules: Rules) -> None:
    # A reference to SRGS's own DTD is usual, so it is passed over and not refused.
    parser = DefusedExpatParser(forbid_entities=True, forbid_external=False)
    parser.setFeature(feature_external_ges, False)
    document = text.lstrip()
    handler = _Handler(rules, parser, text[: len(text) - len(document)].count("\n"))
    parser.setContentHandler(handler)
    try:
        parser.feed(document.encode(errors="replace").decode())
        parser.close()
    except SAXParseException as error:
        line = handler.blank_lines + (error.getLineNumber() or 1)
        raise rules.fault(line, f"this is not XML ({error.getMessage()}): correct it") from None
    except DefusedXmlException:
        raise rules.fault(handler.line, "entities are not read: write their text out") from None


class _Handler(ContentHandler):
    def __init__(self, rules: Rules, parser: DefusedExpatParser, blank_lines: int) -> None:
        super().__init__()
        self._rules, self._parser, self.blank_lines = rules, parser, blank_lines
        self._open = [_Element("", {}, 1)]
        self._text_line = 1

    @property
    def line(self) -> int:
        return self.blank_lines + self._parser.getLineNumber()

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        rules, parent, name = self._rules, self._open[-1], name.rpartition(":")[2]
        element = _Element(name, dict(attrs.items()), self.line, parent.is_ignored)
        rules.check_depth(len(self._open) - 2, element.line)
        self._open.append(element)
        if parent.is_ignored:
            return
        if name not in (allowed := _CHILDREN.get(parent.name, ())):
            where = f"in <{parent.name}>" if parent.name else "first"
            remedy = f"use {', '.join(f'<{each}>' for each in allowed)}" if allowed else "remove it"
            raise rules.fault(element.line, f"<{name[:40]}> cannot come {where}: {remedy}")
        self._end_text(parent)
        element.is_ignored = name in _IGNORED or (name, parent.name) == ("tag", "grammar")
        if name == "grammar":
            root = attrs.get("root")
            rules.root = Reference(root, element.line) if root else None
            rules.tag_format = attrs.get("tag-format", "")
            rules.set_mode(attrs.get("mode", "voice"), element.line)
        elif name == "rule":
            if not attrs.get("id"):
                raise rules.fault(element.line, 'a <rule> has no name: add id="name"')
            rules.current = attrs["id"]

    def characters(self, content: str) -> None:
        element = self._open[-1]
        if not element.text:
            self._text_line = self.line
        if not element.is_ignored and (element.text or content.strip()):
            element.text.append(content)

    def endElement(self, name: str) -> None:
        rules, element = self._rules, self._open.pop()
        if element.is_ignored:
            return
        attributes, line = element.attributes, element.line
        if element.name == "tag":
            self._open[-1].parts.append((rules.tag("".join(element.text), line), 1.0))
            return
        self._end_text(element)
        body = series(*(part for part, _ in element.parts))
        if element.name == "rule":
            rules.define(attributes["id"], attributes.get("scope") == "public", line, body)
            return
        if element.name == "one-of":
            if not any(weight for _, weight in element.parts):
                raise rules.fault(line, "a <one-of> has no <item> with a weight above 0: add one")
            body = weighted(element.parts)
        elif element.name == "ruleref":
            body = self._reference(attributes, line)
        elif "repeat" in attributes:
            body = rules.repeat(body, attributes["repeat"], attributes.get("repeat-prob"), line)
        self._open[-1].parts.append((body, rules.number(attributes.get("weight", "1"), line)))

    def _reference(self, attributes: dict[str, str], line: int) -> Expansion:
        if "uri" in attributes:
            return self._rules.reference(attributes["uri"].strip(), line)
        if attributes.get("special") not in SPECIAL_RULES:
            raise self._rules.fault(
                line, 'a <ruleref> names no rule: give uri="#name", or special="NULL"'
            )
        return SPECIAL_RULES[attributes["special"]]

    def _end_text(self, element: _Element) -> None:
        if not element.text:
            return
        text, element.text = "".join(element.text), []
        if element.name not in ("rule", "item", "token"):
            raise self._rules.fault(
                self._text_line,
                f"{text.strip()[:40]!r} cannot come in <{element.name}>: put it in an <item>",
            )
        element.parts.append((self._rules.words(text, self._text_line), 1.0))
