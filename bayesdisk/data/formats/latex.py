"""The body of a LaTeX table, as lines of cells parted by &."""

import re

_SAMPLE_LENGTH = 20_000  # characters at the start of a file, by which it is told to be LaTeX

_NOT_CELLS = re.compile(
    # Commands that take the rest of their line
    r"\\(?:begin|end)\{.*"
    r"|\\(?:table)?(?:caption|label|comments|notetext|width|typesize|num|columns|foot|bib)\b.*"
    # Rules, type sizes and the like
    r"|\\(?:hline|[a-z]+rule|startdata|enddata|centering|small|footnotesize|scriptsize|tableline"
    r"|tablehead\{)"
    # Commands whose arguments go with them
    r"|\\(?:cline|noalign|tablenotemark|tablefootmark|cmidrule)\S*"
    # The end of a row, and a comment
    r"|\\\\(?:\[.*?\])?"
    r"|(?<!\\)%.*"
)
# Text that a command only styles, as in \colhead{MJD} and {\rm A}
_STYLED = re.compile(
    r"\\(?:colhead|text\w*|math\w+|mbox|multicolumn\{1\}\{.*?\})\s*\{([^{}]*)\}"
    r"|\{\\(?:rm|it|bf) ([^{}]*)\}"
)
_STYLE_DEPTH = 2  # of such commands, one within another
# Patterns and the text that replaces them, in this order
_SYMBOLS = {
    r"\\(?:nodata|l?dots|cdots)": "--",
    r"\\pm\b|\\pm(?=\d)": "±",
    r"\\sigma": "σ",
    r"\\lambda": "λ",
    r"\\mu ?": "μ",
    r"\\AA\b": "Å",
    r"\\leq?\b": "<",
    r"\\geq?\b": ">",
    r"\\(?=[%_])|\$|\\(?:phn|phs|rm)\b|\\[,!]": "",
    r"~|\\[; ]": " ",
}


def is_latex(text: str) -> bool:
    """Return whether text has a backslash, and & between digits on over a quarter of its lines."""
    sample = text[:_SAMPLE_LENGTH]
    rows = re.findall(r"\d.*&.*\d.*$", sample, re.M)
    return len(rows) > sample.count("\n") / 4 and "\\" in sample


def plain_cells(text: str) -> str:
    """Return a LaTeX table without its markup.

    Every line keeps its number. A row that runs over several lines is put on the first of them.
    """
    lines: list[str] = []
    open_row = None  # the index of the line that holds a row which has not ended yet
    for line in text.split("\n"):
        cells = _without_markup(line)
        if not cells:
            lines.append("")
        elif open_row is not None and (lines[open_row].endswith("&") or cells.startswith("&")):
            lines[open_row] += f" {cells}"
            lines.append("")
        else:
            open_row = len(lines)
            lines.append(cells)
        if "\\\\" in line:
            open_row = None
    return "\n".join(lines)


def _without_markup(line: str) -> str:
    line = _NOT_CELLS.sub("", line)
    for pattern, replacement in _SYMBOLS.items():
        line = re.sub(pattern, replacement, line)
    for _ in range(_STYLE_DEPTH):
        line = re.sub(r"_\{(\w+)\}", r"_\1", line)
        line = _STYLED.sub(lambda styled: styled[1] or styled[2] or "", line)
    if "^{" not in line and "_{" not in line:  # errors such as ^{+0.02}_{-0.03} need their braces
        line = re.sub("[{}]", "", line)
    return line.strip()
