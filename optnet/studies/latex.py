"""A table for a paper. It needs the package booktabs."""

import re

from optnet.studies.tables import Table

_ESCAPES = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    # After the end of a row, LaTeX would read these as options of it.
    | {letter: "{" + letter + "}" for letter in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"±": r"$\pm$", "≤": r"$\le$", "−": "$-$"}  # noqa: RUF001
)
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)(?:e([+-]\d+))?")


def escaped(text: str) -> str:
    one_line = "".join(letter if letter.isprintable() else " " for letter in text)
    return re.sub("-(?=-)", "-{}", one_line.translate(_ESCAPES))


def latex_table(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "    " + " & ".join(cells) + r" \\"

    def cell(column: int, text: str) -> str:
        if column in table.text_columns:
            return escaped(text)
        return "--" if text == "-" else _NUMBER.sub(_as_maths, escaped(text))

    alignment = "".join("l" if column in table.text_columns else "r" for column in range(len(table.header)))
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"  \centering",
        rf"  \caption{{{escaped(' '.join(table.caption))}}}",
        rf"  \begin{{tabular}}{{{alignment}}}",
        r"    \toprule",
        line([escaped(title) for title in table.header]),
        r"    \midrule",
        *(line([cell(column, text) for column, text in enumerate(row)]) for row in table.rows),
        r"    \bottomrule",
        r"  \end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _as_maths(number: re.Match[str]) -> str:
    if number[2]:
        return rf"${number[1]}\times10^{{{int(number[2])}}}$"
    return f"${number[1]}$" if number[1].startswith("-") else number[1]
