"""The body of a LaTeX table, as lines of cells parted by &."""

import re

_NOT_CELLS = re.compile(
    r"\\(?:begin|end)\{.*|\\(?:table)?(?:caption|label|comments|notetext|width|typesize|num|columns|foot|bib)\b.*"
    r"|\\(?:hline|[a-z]+rule|startdata|enddata|centering|small|footnotesize|scriptsize|tableline|tablehead\{)"
    r"|\\(?:cline|noalign|tablenotemark|tablefootmark|cmidrule)\S*|\\\\(?:\[.*?\])?|(?<!\\)%.*"
)
_WRAPPED = re.compile(
    r"\\(?:colhead|text\w*|math\w+|mbox|multicolumn\{1\}\{.*?\})\s*\{([^{}]*)\}|\{\\(?:rm|it|bf) ([^{}]*)\}"
)
_SYMBOLS = {
    r"\\(?:nodata|l?dots|cdots)": "--", r"\\pm\b|\\pm(?=\d)": "±", r"\\sigma": "σ", r"\\lambda": "λ",
    r"\\mu ?": "μ", r"\\AA\b": "Å", r"\\leq?\b": "<", r"\\geq?\b": ">", r"\\(?=[%_])|\$|\\(?:phn|phs|rm)\b|\\[,!]": "",
    r"~|\\[; ]": " ",
}  # fmt: skip


def is_latex(text: str) -> bool:
    return (
        len(re.findall(r"\d.*&.*\d.*$", text[:20_000], re.M)) > text[:20_000].count("\n") / 4
        and "\\" in text[:20_000]
    )


def plain_cells(text: str) -> str:
    """Every line keeps its number. A row that runs over several lines stands on the first."""
    lines, start = text.split("\n"), None
    for number, line in enumerate(lines):
        cells = _NOT_CELLS.sub("", line)
        for symbol, plain in _SYMBOLS.items():
            cells = re.sub(symbol, plain, cells)
        for _ in range(2):
            cells = _WRAPPED.sub(
                lambda found: found[1] or found[2] or "", re.sub(r"_\{(\w+)\}", r"_\1", cells)
            )
        cells = (
            cells.strip() if "^{" in cells or "_{" in cells else re.sub("[{}]", "", cells).strip()
        )
        if start is not None and cells and (lines[start].endswith("&") or cells.startswith("&")):
            lines[start], lines[number] = f"{lines[start]} {cells}", ""
        else:
            lines[number], start = cells, number if cells else start
        start = None if "\\\\" in line else start
    return "\n".join(lines)
