"""XML as a tree with line numbers and without namespaces. Entities are refused, so nothing expands or is fetched."""

from collections.abc import Iterator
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

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def value(self, path: str) -> str | None:
        return next((element.text.strip() for element in self.all(path)), None)


def parse_xml(file: str, text: str) -> Element:
    parser, stack = expat.ParserCreate("utf-8", namespace_separator=" "), [Element("", {}, 0)]
    parser.buffer_text = True
    pieces: list[str] = []
    stripped = text.lstrip()  # nothing may come before the declaration
    skipped = text.count("\n", 0, len(text) - len(stripped))
    starts = [0]  # where each open element's pieces of text begin

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) > MAX_DEPTH:
            raise fault(file, line, f"elements are nested more than {MAX_DEPTH} deep")
        stack[-1].children.append(element := Element(tag.rpartition(" ")[2], attributes, line))
        stack.append(element)
        starts.append(len(pieces))

    def end(_: str) -> None:
        first = starts.pop()
        stack.pop().text = "".join(pieces[first:])
        del pieces[first:]

    def refuse(*_: object) -> None:
        cause = "XML entity declarations are refused: they can expand without limit"
        raise fault(file, parser.CurrentLineNumber + skipped, cause)

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, pieces.append
    parser.EntityDeclHandler = refuse
    try:
        parser.Parse(stripped.encode(), True)
    except expat.ExpatError as error:
        cut_off = error.code in (3, 5)  # no element found, unclosed token
        raise fault(
            file,
            error.lineno + skipped,
            "the file ends too early; is it cut off?" if cut_off else f"not valid XML: {expat.ErrorString(error.code)}",
        ) from None
    return stack[0].children[0]
