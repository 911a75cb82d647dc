"""A table for one column of a two-column paper, in which users' names stay plain text."""

import unicodedata

from stackelberg._version import __version__
from stackelberg.reports.result_tables import TextTable

_ESCAPES = (
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {letter: f"{{{letter}}}" for letter in "[]*"}  # after a line break, [ and * would be read as its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "\n": " ", "\r": " ", "\u2212": "$-$", "\u00d7": r"$\times$"}
)
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030c\u0327"  # those that LaTeX's default fonts can set
# In points, at 8 pt in Computer Modern, which is wider than IEEE's Times.
_COLUMN, _PADDING, _LETTER, _NARROW_LETTER, _NARROWEST_NAME = 250.0, 4.0, 4.3, 2.7, 47.0


def _letter(letter: str) -> str:
    """pdfLaTeX stops at a letter that it does not know, so one that it cannot set is given by its number."""
    if letter in _ESCAPES or (letter.isascii() and letter.isprintable()):
        return _ESCAPES.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFKD", letter))
    name = unicodedata.name(base, "").lower().replace("lamda", "lambda")
    if name.startswith("greek small") and name.split()[-1] in _GREEK.split():
        return f"$\\{name.split()[-1]}$"
    is_latin = ord(letter) < 0x180 and base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks)
    return letter if is_latin or letter in "\u00df\u00f8\u00e5\u00e6" else f"U+{ord(letter):04X}"


def _escaped(text: str) -> str:
    return "".join(map(_letter, text))


def _letter_width(letter: str) -> float:
    if letter in " .,-()iltf":
        return _NARROW_LETTER
    return _LETTER * (1.6 if letter in "%+=<>&#@mw" or letter.isupper() else 1)


def _width(text: str) -> float:
    return max(sum(map(_letter_width, line)) for line in text.split("\n"))


def _name(text: str, width: float) -> str:
    """A word that is too long for the column may break anywhere."""
    words = (
        _escaped(word) if max(map(_width, word.split("-"))) < width else r"\allowbreak{}".join(map(_letter, word))
        for word in text.split(" ")
    )
    return " ".join(words)


def _stacked(text: str) -> str:
    lines = [_escaped(line) for line in text.split("\n")]
    return lines[0] if len(lines) == 1 else r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"


def _tabular(headings: list[str], rows: list[list[str]], widths: list[float], first: float) -> list[str]:
    whole = min(first + sum(widths) + 8 * len(widths), _COLUMN)
    body = []
    for row in rows:
        if len(row) == 1:
            # Of no width, or it would stretch the last column.
            box = rf"\parbox[t]{{{whole:.0f}pt}}{{\raggedright\itshape {_name(row[0], whole)}\strut}}"
            body += [r"\midrule", rf"\makebox[0pt][l]{{{box}}} \tabularnewline"]
        else:
            cells = [rf"\raggedright {_name(row[0], first)}", *map(_escaped, row[1:])]
            body.append(" & ".join(cells) + r" \tabularnewline")
    columns = rf"@{{\extracolsep{{\fill}}}}p{{{first:.0f}pt}}{'r' * len(widths)}@{{}}"
    head = " & ".join(map(_stacked, headings)) + r" \\"
    rule = [] if len(rows[0]) == 1 else [r"\midrule"]
    begin = rf"\begin{{tabular*}}{{{whole:.0f}pt}}{{{columns}}}"
    return [begin, r"\toprule", head, *rule, *body, r"\bottomrule", r"\end{tabular*}"]


def latex_table(table: TextTable) -> str:
    """The first column holds names. Columns that do not fit beside them go to a second table below."""
    headings = table[0]
    rows = [[name, *(cell.replace(" to ", "--") for cell in cells)] for name, *cells in table[1]]
    full = [headings, *(row for row in rows if len(row) > 1)]
    widths = [_PADDING + max(_width(row[at]) for row in full) for at in range(len(headings))]
    parts: list[list[int]] = [[]]
    for at in range(1, len(headings)):
        if min(widths[0], _NARROWEST_NAME) + sum(widths[other] for other in (*parts[-1], at)) > _COLUMN:
            parts.append([])
        parts[-1].append(at)
    lines = [
        f"% stackelberg {__version__}; needs the booktabs package",
        r"\begingroup\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{2pt}%",
    ]
    for part in parts:
        own = [[row[at] for at in (0, *part)] if len(row) > 1 else row for row in (headings, *rows)]
        numbers = [widths[at] for at in part]
        if part is not parts[0]:
            lines.append(r"\par\smallskip\noindent")
        lines += _tabular(own[0], own[1:], numbers, min(widths[0], _COLUMN - sum(numbers)))
    return "\n".join(lines) + "%\n\\endgroup\n"
