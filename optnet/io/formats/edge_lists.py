"""NetworkX's edge lists: two nodes a line, then a Python dictionary of attributes."""

import ast
import re

from optnet.errors import quoted
from optnet.io.formats.cells import Sheet
from optnet.io.reading import fault

FIRST_LINE = re.compile(r"\A(?:\s*#.*\n){0,100}\s*[^\s{}:#][^\n{}]{1,400}[\s,;]\{(?:\}|'.*\})[ \t]*$", re.MULTILINE)
_NODE = re.compile(r"\([^()]*\)|\S+")  # a grid's nodes are tuples
_LONGEST = 100_000  # characters


def edge_list_sheet(file: str, text: str) -> Sheet:
    """The list as a table with a column for each attribute."""
    lines, edges, parsed = [], [], dict[str, dict[str, str]]()
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        if not content or content.startswith("#"):
            continue
        start, brace, rest = content.partition("{")
        ends = start.rstrip(" ")
        names = ends[:-1].split(ends[-1]) if ends[-1:] in ("\t", ",", ";") else _NODE.findall(ends)
        if len(names) != 2:
            found = f"expected two nodes and their attributes, found {quoted(content)}"
            raise fault(file, line, f"{found}; if names hold spaces, write the list with another delimiter")
        if rest not in parsed:
            parsed[rest] = _attributes(file, line, brace + rest) if brace else {}
        lines.append(line)
        edges.append((names, parsed[rest]))
    keys = list(dict.fromkeys(key for attributes in parsed.values() for key in attributes))
    if len(keys) > 1000:
        raise fault(file, None, "the links have more than the limit of 1,000 different attributes")
    rows = [[*names, *(attributes.get(key, "") for key in keys)] for names, attributes in edges]
    return Sheet(file, [["source", "target", *keys], *rows], [lines[0], *lines], "")


def _attributes(file: str, line: int, text: str) -> dict[str, str]:
    """The text is parsed, never run."""
    try:
        tree = ast.parse(text, mode="eval").body if len(text) < _LONGEST else None
        if isinstance(tree, ast.Dict):
            return {_text(key): _text(value) for key, value in zip(tree.keys, tree.values, strict=True) if key}
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise fault(file, line, f"expected attributes such as {{'capacity': 10}}, found {quoted(text)}")


def _text(node: ast.expr) -> str:
    if isinstance(node, ast.Call) and len(node.args) == 1 and ast.unparse(node.func).startswith("np."):
        node = node.args[0]  # NumPy 2 prints np.float64(2.5)
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)
