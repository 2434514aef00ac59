"""The quantity that a value or error column holds, from the words in its name.

A quantity is a whole word, with at most a short label joined to either side, as in VmagA. The words
that are left may name an image, a band or a method. Only the whole table can tell which, and
`columns` does that.
"""

import math
import re
from dataclasses import dataclass, replace

from bayesdisk.data.event import Kind
from bayesdisk.data.passbands import is_short_name, standard_name

# These words name a quantity though they look like another's. Each has its kind, and the unit that
# it implies.
_WHOLE_WORDS: dict[str, tuple[Kind, str]] = {
    r"(micro|total|lens)?(magnif(ications?|ied)?|amplification)": ("ratio", ""),
    r"n(ano)?maggi?(es?|y)|nmgy": ("flux", "nmgy"),
    r"maggi?(es|y)": ("flux", "mgy"),
    r"m(illi)mags?": ("magnitude", "mmag"),
}
_WORD_ENDS = r"(?!(?-i:[a-z]{2}))"  # two small letters do not follow

_QUANTITY = re.compile(
    r"""
    (?P<before> .*? )
    (?! (?<=i) mag (?:e|in) )       # not the "mag" in "image" or "imaging"
    (?P<quantity> magnitudes? | mags? | flux_?ratio | flux_?density | flux | f_?nu | ratio )
    (?P<after> .* )
    """,
    re.I | re.VERBOSE,
)
# A column with such a name is a flux only where the table has no other.
_UNIT_AS_NAME = re.compile(r"(?P<jansky>[mμun]?jy)|(count_?|net_?)?rate|counts?", re.I)
_QUANTITY_LETTER = re.compile(
    r"""
    (?P<letter> [mf] )
    (?P<label>                          # m
      | _.+                             # m_A
      | [a-f]\d?\+.+                    # mA+B
      | [a-z]\d?                        # mV, mA1
      | \d[a-f]                         # m1A
      | (?-i: [A-F]\d?[A-Za-z]s? )      # mAV, mAKs
      | beta | star\d?                  # comparison stars
    )
    """,
    re.I | re.VERBOSE,
)
_LOGARITHM = re.compile(
    r"""
    (?: (?<=_) | ^ | (?<=^[eds]) )      # it starts a word, or follows the letter of an error
    ( log_?10 | log | lg | ln )
    (?= _ | $ | f | ratio | magnif | ampl | (?-i:[A-Z]) )
    """,
    re.I | re.VERBOSE,
)
_MAGNITUDE_SYSTEM = re.compile(
    r"""
      (?<![a-z])
      ( vega | st (?= [_ ]?mag | \) ) | ab )
      (?= mag | [^a-z] | $ )            # Vegamag, STmag, mag_AB
    | (?<=mag) (vega)                   # magVega
    """,
    re.I | re.VERBOSE,
)

_ERROR_WORD = re.compile(
    r"""
      uncertainty | errors? | err | sigma | stdev
    | (?<![a-z]) (unc|sig|std)          # these short forms must start a word
    | (unc|sig|std) (?=_|$)             # or end one
    | σ
    """,
    re.I | re.VERBOSE,
)
# In each alternative, the one group is the name of the value.
_ERROR_LETTER = re.compile(
    r"""
      [eds]_ (.+)                                                           # e_mag
    | (.+) _e                                                               # mag_e
    | [ed] ( [mf] (?:_.+|[a-d])? | mag.* | flux.* | log.* | [mμun]jy )      # dm, eflux, duJy
    | [eds] ( (?-i: [mf]? [A-Z]\d? [A-Za-z]? ) )                            # sV, emA1
    | [ed] ( [a-d] | [mf]? [a-f]\d? \+ .+ )                                 # ea, eA+B
    | e ()                                                                  # e
    """,
    re.I | re.VERBOSE,
)
_RELATIVE = re.compile(
    r"""
    (?:^|_)
    ( rel(?:ative)? | frac(?:tional)? | pct | percent ) _?
    (?= err | unc | sig | flux | $ )
    """,
    re.I | re.VERBOSE,
)
_INVERSE_VARIANCE = re.compile(r"(?:^|_)ivar(?=_|$)", re.I)
_LOGARITHMIC_UNIT = re.compile(r"(?:dex|log(?:10)?) ?\(?(.*?)\)?", re.I)  # dex, log10(mJy)
_NUMBERED_BAND = re.compile(r"f\d{3}(w|m|lp)|\d+(kev|nm)", re.I)  # F814W, 550nm


@dataclass(frozen=True)
class Heading:
    """What the name and unit of a value column or an error column say.

    Attributes
    ----------
    kind
        The quantity, or None if the name does not say.
    words
        The other words in the name, which may be an image, a band or a method.
    unit
        The unit, or an empty string.
    is_error
        Whether the column holds errors.
    log_base
        The natural logarithm of the base, if the column holds logarithms.
    system
        A magnitude's system: "ab", "vega" or "st".
    is_inverse_variance
        Whether the column holds inverse variances.
    named_by_unit
        Whether the quantity is known only by its unit, as in a column named uJy or counts.
    """

    kind: Kind | None = None
    words: tuple[str, ...] = ()
    unit: str = ""
    is_error: bool = False
    log_base: float | None = None
    system: str | None = None
    is_inverse_variance: bool = False
    named_by_unit: bool = False


def is_band(word: str) -> bool:
    """Return whether a word in a heading may name a band."""
    return is_short_name(standard_name(word)) or _NUMBERED_BAND.fullmatch(word) is not None


def describe_column(text: str, unit_in_name: str, format_unit: str, *, relative: bool) -> Heading:
    """Return what a value column or an error column holds.

    Parameters
    ----------
    text
        The column's name without its unit, with underscores between its words.
    unit_in_name
        The unit that was taken from the name, or an empty string.
    format_unit
        The unit that the file's format gives, or an empty string. It beats `unit_in_name`.
    relative
        Whether an error such as rel_err may be a fraction of its value.
    """
    if relative and _value_name(text) is not None and (word := _RELATIVE.search(text)):
        text = _RELATIVE.sub("_", text).strip("_")
        unit_in_name = unit_in_name or word[1]
    text, log_base = _split_logarithm(text)
    weight = _INVERSE_VARIANCE.search(text)
    value_name = text.replace(weight[0], "") if weight else _value_name(text)
    heading = replace(
        describe_value(text if value_name is None else value_name),
        is_error=value_name is not None,
        log_base=log_base,
        is_inverse_variance=bool(weight),
    )
    return _with_unit(heading, format_unit or unit_in_name or heading.unit, unit_in_name)


def describe_value(name: str) -> Heading:
    """Return what a value column holds, and the other words in its name.

    For example, mag1A is a magnitude, with the words 1 and A.
    """
    system = None
    stated = _MAGNITUDE_SYSTEM.search(name)
    if stated and stated[0].lower() != "ab":  # AB may be an image, or an image and a band
        system = stated[0].lower()
        name = _MAGNITUDE_SYSTEM.sub("_", name).strip("_")

    for spelling, (kind, unit) in _WHOLE_WORDS.items():
        if match := re.search(f"(?:{spelling}){_WORD_ENDS}", name, re.I):
            rest = re.sub("flux", "_", name.replace(match[0], "_"), flags=re.I)
            return Heading(kind, _words(rest), unit, system=system)
    if match := _QUANTITY.fullmatch(name):
        rest = f"{match['before']}_{match['after']}"
        return Heading(_kind(match["quantity"].lower()), _words(rest), system=system)
    if match := _UNIT_AS_NAME.fullmatch(name):
        return Heading("flux", unit=match["jansky"] or "ct", named_by_unit=True)
    if not is_band(name) and (match := _QUANTITY_LETTER.fullmatch(name)):
        kind = "magnitude" if match["letter"] in "mM" else "flux"
        return Heading(kind, _words(match["label"]), system=system)
    return Heading(None, _words(name), system=system)


def _kind(quantity: str) -> Kind:
    if quantity.startswith("mag"):
        return "magnitude"
    return "ratio" if "ratio" in quantity else "flux"


def _words(text: str) -> tuple[str, ...]:
    """Split text into words, dropping "image" and parting a method from its image, as in 1A."""
    text = re.sub(r"(?<![a-z])(image|img)", "", text, flags=re.I)
    text = re.sub(r"(?<![a-z\d])(\d)([a-f])(?![a-z])", r"\1_\2", text, flags=re.I)
    return tuple(word for word in re.split(r"[_ ]", text) if word)


def _value_name(name: str) -> str | None:
    """Return the name of the value that an error column belongs to, or None for other columns."""
    if _ERROR_WORD.search(name):
        return _ERROR_WORD.sub("_", name, count=1).strip("_")
    if match := _ERROR_LETTER.fullmatch(name):
        return next(group for group in match.groups() if group is not None)
    return None


def _split_logarithm(text: str) -> tuple[str, float | None]:
    """Return a name without its word for a logarithm, and ln of that logarithm's base."""
    match = _LOGARITHM.search(text)
    if match is None:
        return text, None
    log_base = 1.0 if match[1].lower() == "ln" else math.log(10.0)
    before = text[: match.start()].rstrip("_")
    after = text[match.end() :].lstrip("_")
    return f"{before}_{after}".strip("_"), log_base


def _with_unit(heading: Heading, unit: str, unit_in_name: str) -> Heading:
    """Give a heading its unit, less any magnitude system or logarithm that the unit names."""
    system = _MAGNITUDE_SYSTEM.search(f"({unit})") or _MAGNITUDE_SYSTEM.search(f"({unit_in_name})")
    if system:
        rest = _MAGNITUDE_SYSTEM.sub("", f"({unit})")
        rest = re.sub(r"(?i)system|[(),_ ]+", " ", rest).strip()
        return replace(heading, unit=rest or "mag", system=system[0].lower())
    if logarithm := _LOGARITHMIC_UNIT.fullmatch(unit):
        if heading.is_error:
            return replace(heading, unit="dex")
        return replace(heading, unit=logarithm[1], log_base=math.log(10.0))
    return replace(heading, unit=unit)
