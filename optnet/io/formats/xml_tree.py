"""XML as a tree with line numbers and without namespaces. Entities are refused, so nothing expands or is fetched."""

from dataclasses import dataclass, field
from xml.parsers import expat

from optnet.io.document import MAX_DEPTH
from optnet.io.reading import fault


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, path: str) -> list["Element"]:
        found = [self]
        for tag in path.split("/"):
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def value(self, path: str) -> str | None:
        return next((element.text.strip() for element in self.all(path)), None)


def parse_xml(file: str, text: str) -> Element:
    parser, stack = expat.ParserCreate("utf-8", namespace_separator=" "), [Element("", {}, 0)]
    parser.buffer_text = True
    pieces: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_DEPTH:
            raise fault(file, parser.CurrentLineNumber, f"elements are nested more than {MAX_DEPTH} deep")
        stack[-1].children.append(element := Element(tag.rpartition(" ")[2], attributes, parser.CurrentLineNumber))
        stack.append(element)
        pieces.clear()

    def end(_: str) -> None:
        stack.pop().text = "".join(pieces)
        pieces.clear()

    def refuse(*_: object) -> None:
        raise fault(
            file, parser.CurrentLineNumber, "XML entity declarations are refused: they can expand without limit"
        )

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, pieces.append
    parser.EntityDeclHandler = refuse
    stripped = text.lstrip()
    try:
        parser.Parse(stripped.encode(), True)
    except expat.ExpatError as error:
        cut_off = error.code in (3, 5)  # no element found, unclosed token
        raise fault(
            file,
            error.lineno,
            "the file ends too early; is it cut off?" if cut_off else f"not valid XML: {expat.ErrorString(error.code)}",
        ) from None
    return stack[0].children[0]
