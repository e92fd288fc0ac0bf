"""What the name of a column means, whichever way it is spelled."""

import re
import unicodedata
from collections.abc import Sequence

# The names that k goes by, in order of preference where a file has several.
_K_NAMES = (
    "k|kh|kh?mpc|kmpch|klin|wavenumbers?",
    "keff|kavg|kmean",
    "kmid|kcen|kcent(er|re)|kobs",
    "kbin|kk|ks|kval(ue)?s?",
)
SEPARATION = re.compile(r"([sr]|sep|separation|dist|distance)(eff|avg|mean|mid|cen|center|centre)?")
# What other statistics are tabulated against.
NOT_K = re.compile(rf"{SEPARATION.pattern}|(ln|log|log10)k?|rp|theta|z|ell|l|m")
ELL = re.compile(r"ells?|l|multipole|pole|order")
POWER = re.compile(r"pk?|power|powerspectrum|p(ell|l)k?")  # of no particular multipole

_MULTIPOLE = re.compile(r"(?:pk?|power|pole)?(?:ell|l)?(\d)k?")
_WORDS = {
    **dict.fromkeys(["monopole", "mono"], 0),
    **dict.fromkeys(["quadrupole", "quadru", "quad"], 2),
    **dict.fromkeys(["hexadecapole", "hexadeca", "hexa", "hex"], 4),
}
_PREFIX = "re|real|hat|bar|tilde|mean|avg|data|obs|measured"
_TAGGED = re.compile(rf"({_PREFIX})?p([a-z]*?)(\d|{'|'.join(_WORDS)})([a-z][a-z\d]*|\dloop)?")
MEASURED_TAG = re.compile(rf"({_PREFIX}|g|h|gal|s|noshot)*")  # as in Re(P4) or P2_gg
PREDICTED_TAG = re.compile(r".*(model|fit|best|theo|pred|lin|tree|loop|nw|smooth|mock).*|th")
# What a column may hold beside a multipole, with a name much like one's: P0_err, P_wedge2, P_2loop, P0/Pnw.
OTHER_QUANTITY = re.compile(
    r"err|sig(?!nal)|std|deviat|var|cov|uncert|modes|(?<!no)(?<!minus)shot(?!sub)|noise|wedge|(?<!for)(?<!e)mu(?!l)"
    r"|\u03bc|\u03c3|perp|ppar|(?<!\d\d)loop|times|over|ratio|imag|wdg|unc$|(?<!te)(?<!fo)rms|scatter|bispec"
)
_COUNTED = re.compile(r".*(z|bin|slice|shell|patch|mock|sample|run|box|seed)|w|sn|hi|si|si?dm|air|oint")
_NOT_A_TAG = re.compile(r"d|i|im|e|w|sn")  # after the digit, as in P2D or P0_sn

_BRACKETS = re.compile(r"(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\))(?:-?\d)?")
_PART = re.compile(r"\b(re|real|im|imag) ?[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")  # Re(P4)
_ARGUMENT = re.compile(  # P(k, ell=2), P(mu=0.5) or P0(error)
    r"(?<=\w) ?[(\[](?:k ?[,;] ?)?((?:ell|l) ?= ?\d|[^()\[\]]{0,20}(?:mu(?!l)|\u03bc|wedge)[^()\[\]]{0,20}"
    r"|err(?:or)?|sigma|std|rms)(?: ?[,;] ?k)?[)\]]"
)
_MINUS_NOISE = re.compile(r"(?<=\d)-(p_?)?(shot_?(noise)?|sn|noise)\b")  # P0-Pshot


def plain_text(text: str) -> str:
    """Lower case, without LaTeX or the many ways to write a power."""
    text = unicodedata.normalize("NFKC", text[:4096]).lower().replace("\u2212", "-").replace("\u00b7", " ")
    return re.sub(r"\\(mathrm|rm|text) ?|[\\${}^\"']|\*\*", "", text.replace("\\,", " "))


def without_brackets(text: str) -> str:
    """Plain text without the brackets that hold units or remarks. Those that are part of a name are opened.

    >>> without_brackets("p0(k) [(mpc/h)3] re(p4) p(k, ell=2)")
    'p0  re_p4 p_ell=2'
    """
    text = _ARGUMENT.sub(lambda found: "_" + re.sub(r"[\s,;]", "", found[1]), _PART.sub(r"\1_\2", text))
    return _BRACKETS.sub("", text)


def plain_name(name: str) -> str:
    """A column's name in one spelling.

    >>> [plain_name(name) for name in ("2:P_0(k) [(Mpc/h)^3]", "Re(P4)", "k/h", "P0*k", "P0-SN", "0.2")]
    ['p0', 'rep4', 'kh', 'p0timesk', 'p0noshot', '02']
    """
    name = _MINUS_NOISE.sub("noshot", without_brackets(plain_text(name)))
    name = re.sub(r"/ ?(?=[pk])", "over", re.sub(r"\* ?(?=[pk])", "times", name))
    return re.sub(r"^ *\d+[:.](?!\d)|[\W_]", "", name)


def k_column(names: Sequence[str]) -> int | None:
    """Which of these columns is k."""
    for pattern in _K_NAMES:
        for column, name in enumerate(names):
            if re.fullmatch(pattern, name):
                return column
    return None


def exact_ell(name: str) -> int | None:
    """The multipole of a name that says nothing else. A bare P is the monopole.

    >>> [exact_ell(name) for name in ("p2", "power4", "quadrupole", "pk", "pg2")]
    [2, 4, 2, 0, None]
    """
    match = _MULTIPOLE.fullmatch(name)
    return int(match[1]) if match else 0 if name in ("p", "pk") else _WORDS.get(name)


def tagged_ell(name: str) -> int | None:
    """The even multipole of a name that starts with P and carries a tag, such as that of the tracer.

    >>> [tagged_ell(name) for name in ("pg0", "p2gg", "rep4", "pquad", "pwedge2", "p0err", "pz2", "pgm")]
    [0, 2, 4, 2, None, None, None, None]
    """
    match = _TAGGED.fullmatch(name)
    if not match or OTHER_QUANTITY.search(name):
        return None
    _, before, order, after = match.groups("")
    if _COUNTED.fullmatch(before) or _NOT_A_TAG.fullmatch(after):
        return None
    ell = _WORDS[order] if order in _WORDS else int(order)
    return None if ell % 2 else ell


def tag_of(name: str) -> str:
    """What a multipole's name says beside P and its ell.

    >>> [tag_of(name) for name in ("pg0", "p2model", "rep4", "quadrupole")]
    ['g', 'model', 're', '']
    """
    match = _TAGGED.fullmatch(name)
    return (
        "".join(match.groups("")[index] for index in (0, 1, 3)) if match and exact_ell(name) is None else ""
    )


def any_ell(name: str) -> int | None:
    """The multipole of a name of either kind."""
    return tagged_ell(name) if exact_ell(name) is None else exact_ell(name)


def are_placeholders(names: Sequence[str]) -> bool:
    """Whether a program merely numbered the columns: arr_0, arr_1 of NumPy, or V1, V2 of R."""
    return all(re.fullmatch(r"(arr|f|v|x|c|var|col|column|field|unnamed)\d+", name) for name in names)
