"""The utility matrices as a LaTeX table, in ASCII, so that it compiles with any engine and preamble."""

import unicodedata

from simaz_agent.evaluation.results import Results
from simaz_agent.evaluation.statistics import Estimate
from simaz_agent.reports.captions import caption
from simaz_agent.reports.tables import (
    Cell,
    Table,
    format_rows,
    guarantee_tables,
    leaderboard_tables,
    printable,
    utility_tables,
)
from simaz_agent.storage import FORMAT_VERSION


def _by_character(characters: str, commands: str) -> dict[str, str]:
    return dict(zip(characters, commands.split(), strict=True))


_MATH = (
    _by_character("αβγδεζηθικλμ", "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu")
    | _by_character("νξπρσςτυφχψω", "nu xi pi rho sigma varsigma tau upsilon phi chi psi omega")
    | _by_character("ΓΔΘΛΞΠΣΥΦΨΩ", "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega")
    | _by_character("±×·÷≤≥≠≈→←∞", "pm times cdot div leq geq neq approx to gets infty")
)
_LETTERS = _by_character("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i")
_SYMBOLS = (
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*`"}  # After a line break these would be its arguments, or form ligatures.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}"}
    | {"–": "--", "—": "---", "−": "$-$", "°": r"$^\circ$", "‘": "`", "’": "'", "“": "``", "”": "''"}  # noqa: RUF001
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # noqa: RUF001
    | {char: f"$\\{name}$" for char, name in _MATH.items()}
    | {char: f"\\{name}{{}}" for char, name in _LETTERS.items()}
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)


def _character(char: str) -> str:
    if char in _SYMBOLS or char.isascii():
        return _SYMBOLS.get(char, char)
    plainer = unicodedata.normalize("NFKD", char)
    base, marks = plainer[0], plainer[1:]
    if marks and all(mark in _ACCENTS for mark in marks):
        text = _character(base)
        for mark in marks:
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
        return text
    if plainer != char and all(part.isascii() or part in _SYMBOLS for part in plainer):
        text = "".join(map(_character, plainer))
        script = unicodedata.decomposition(char).partition(" ")[0]
        return {"<super>": rf"\textsuperscript{{{text}}}", "<sub>": rf"$_{{\mbox{{\tiny {text}}}}}$"}.get(script, text)
    return f"{{[}}U+{ord(char):04X}{{]}}"  # LaTeX's own fonts have no such letter.


def _escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", printable(text)).replace("--", "-\0-"))).replace(
        "\0", "{}"
    )


def _cell(text: str, cell: Cell) -> str:
    return "$" + text.replace("±", r"\pm") + "$" if isinstance(cell, Estimate) and text else _escape(text)


def _float(text: str, tables: list[Table]) -> list[str]:
    """Tables of equal width, one below the other."""
    width = len(tables[0].header)
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_escape(text + ' Each ± is the half-width of a 95% interval.')}}}",
        rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}",
        r"\toprule",
    ]
    for table in tables:
        lines += [rf"\multicolumn{{{width}}}{{c}}{{{_escape(table.title)}}} \\", r"\midrule"]
        for cells, texts in zip([list[Cell](table.header), *table.rows], format_rows(table), strict=True):
            lines.append(" & ".join(map(_cell, texts, cells)) + r" \\")
        lines.append(r"\midrule")
    return [*lines[:-1], r"\bottomrule", r"\end{tabular}", r"\end{table}"]


def as_latex(results: Results) -> str:
    """Both utility matrices in one table, and any leaderboard in another."""
    lines = [rf"% format_version {FORMAT_VERSION}; needs \usepackage{{booktabs}}"]
    lines += _float(caption(results), utility_tables(results))
    for board in (*leaderboard_tables(results), *guarantee_tables(results)):
        lines += _float(caption(results), [board])
    return "\n".join([*lines, ""])
