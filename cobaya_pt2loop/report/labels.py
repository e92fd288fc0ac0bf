"""Names from an input as LaTeX and as labels. Only a parameter's `latex` is taken for mathematics."""

import re
from functools import cache

from cobaya.tools import ensure_nolatex
from matplotlib.mathtext import MathTextParser

from .chain import Chain

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's \\, LaTeX would take these two for its options
    "*": "{*}",
}


def latex_text(text: str) -> str:
    """LaTeX that prints the text as it is."""
    return "".join(_ESCAPES.get(character, character) for character in " ".join(text.split()))


def formula(chain: Chain, name: str) -> str | None:
    """A parameter's `latex`, if it has one that is a plain formula."""
    given = (chain.info["params"].get(name) or {}).get("latex")
    latex = " ".join(ensure_nolatex(str(given)).split()) if given else ""
    return latex if latex and _is_formula(latex) else None


@cache
def _is_formula(latex: str) -> bool:
    """Matplotlib knows LaTeX's mathematics, and none of its commands that define things or read files."""
    if re.search(r"(?<!\\)(\\\\)*[%$&#]|\^\^", latex):
        return False
    try:
        MathTextParser("path").parse(f"${latex}$")
    except (ValueError, RecursionError):
        return False
    return True
