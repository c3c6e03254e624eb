"""Which column is which: the headers that people and other tools write."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from drmeta.prepare import MEASURES

HEADER_SEARCH = 100  # how many rows from the top may hold the header

_ADJUSTED = "(?:(?:un)?adjusted|adj|crude)?"
_RATIO = (
    f"{_ADJUSTED}(?:a?or|a?rr|a?hr|irr|rom|expb|relativerisks?|"
    f"(?:(?:peto)?odds|risk|hazard|(?:incidence)?rate|prevalence)?ratios?){_ADJUSTED}"
)
_LOG_RATIO = f"(?:log|ln)(?:{_RATIO})"
_THE_EFFECT = "yi|te|metaes|effect|effects|effectsize|effectestimate|treatmenteffect|givmean"
_EFFECT = (
    "cohens?d|hedges?s?g|smd|(?:standardi[sz]ed|std)?meandifference|stddiffinmeans|riskdifference|fishers?z|"
    f"{_LOG_RATIO}"
)
_SHORT_EFFECT = f"es|estimate|est|d|g|y|md|rd|beta|coef|coefficient|{_RATIO}"
_ANY_EFFECT = f"(?:{_THE_EFFECT}|{_EFFECT}|{_SHORT_EFFECT})"
_SE = "(?:se|stderr|stderror|sterr|sterror|standarderror|standarderrors)"
_VARIANCE = "(?:var|variance|variances|samplingvariance)"
_INTERVAL = r"(?:\d\d)?(?:ci|cl|conf|confidence|confidenceinterval)?(?:\d\d)?"


def _limit(words: str, letter: str) -> str:
    side = f"(?:{words}|{letter}b|{letter}l|{letter}c[il])"
    return rf"{_INTERVAL}{side}{_INTERVAL}(?:limit|bound)?{_INTERVAL}|metaci{letter}|ci{letter}|{letter}\d\d"


# For each role, patterns for a header's key. A later pattern counts only where no earlier one matches.
_PATTERNS = {
    "effect": (_THE_EFFECT, _EFFECT, _SHORT_EFFECT),
    "se": (f"{_SE}|sei|sete|metase|givse", f"{_SE}(?:of)?{_ANY_EFFECT}|{_ANY_EFFECT}{_SE}"),
    "variance": (f"{_VARIANCE}|vi", f"v|vd|vg|{_VARIANCE}(?:of)?{_ANY_EFFECT}|{_ANY_EFFECT}{_VARIANCE}"),
    "lower": (_limit("lower|low|lo", "l") + "|cistart",),
    "upper": (_limit("upper|high|hi", "u") + "|ciend",),
    "score": (
        "dr|dri|drscore|score|designscore|designrobustness(?:score|index)?",
        "quality|qualityscore|studyquality|robustness",
    ),
    "label": (
        "study|studlab|slab|metastudylabel|studylabel|studyname|studyorsubgroup|label",
        "studyid|name|(?:first)?authors?(?:year)?|citation|reference",
        "studies|trial|paper|source|id",
    ),
}
_COMPILED = {role: [re.compile(pattern) for pattern in tiers] for role, tiers in _PATTERNS.items()}

# Each measure's names, with some that only come ready-made. Those in lower case are words for any effect.
_MEASURES = {
    "d": "(?:cohens?)?d",
    "g": "(?:hedges?s?)?g",
    **{code: measure.headers for code, measure in MEASURES.items() if measure.headers},
    "COR": "ri?|corr?|correlation|pearsons?r",
    "HR": "a?hr|hazardratios?",
    "IRR": "irr|(?:incidence)?rateratios?",
    "ratio": "expb|(?:prevalence)?ratios?",
    "es": "es|effects?|effectsize|effectestimate|treatmenteffect|estimate|est",
    **{name: name for name in ("yi", "te", "metaes", "givmean", "y", "beta", "coef", "coefficient")},
}
_RATIOS = (*(code for code, one in MEASURES.items() if one.is_ratio and one.headers), "HR", "IRR", "ratio")
_MEASURES |= {f"log{name}": f"(?:log|ln)(?:{_MEASURES[name]})" for name in _RATIOS}
_MARKERS = {
    "se": f"{_SE}|sei",
    "variance": f"{_VARIANCE}|vi|v",
    "lower": _PATTERNS["lower"][0],
    "upper": _PATTERNS["upper"][0],
    "interval": r"(?:\d\d)?(?:ci|confidenceinterval)(?:\d\d)?",
}
_PHRASES = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in (_MARKERS | _MEASURES).items()))
_OF_INTERVAL = "|".join(f"(?:{_MARKERS[role]})" for role in ("lower", "upper", "interval"))
_PERCENT = re.compile(r"(?<!\d)(?<!\d[.,])([5-9]\d(?:[.,]\d+)?)(?!\d)( ?%)?")
_DECIMAL = re.compile(r"\d+(?:[.,_]\d+)?")
# Headers that other tools keep for the uncertainty of one effect.
_PARTNERS = {"sei": "yi", "vi": "yi", "cilb": "yi", "ciub": "yi", "givse": "givmean"}
_PARTNERS |= dict.fromkeys(("metase", "metacil", "metaciu"), "metaes")


class Heading(NamedTuple):
    """What a header says. "SE of g (week 6)" has the role se, the measure g and the context "week6"."""

    role: str  # "effect", a key of _MARKERS, or nothing
    measure: str
    context: str
    subject: str  # all but the words that give the role

    @property
    def is_ratio(self) -> bool:
        """Whether the measure is a ratio, and not its logarithm."""
        return self.measure in _RATIOS


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """Reduce a header to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", header).casefold().replace("√", "sqrt")))


@lru_cache(maxsize=4096)
def stem(header: str) -> str:
    """Return the key of a header without its remark in brackets."""
    return key(re.split(r"[(\[]", header)[0])


@lru_cache(maxsize=4096)
def role_of(header: str) -> tuple[str, int] | None:
    """Return the role that a header announces and its rank (0 is the surest), or None."""
    for role, tiers in _COMPILED.items():
        for rank, pattern in enumerate(tiers):
            if pattern.fullmatch(key(header)):
                return role, rank
    # A remark in brackets is ignored, as in "Quality (1-7)", unless it casts doubt, as in "Variance (SE)".
    if remark := re.fullmatch(r"([^(\[]+)[(\[]([^(\[]*)[)\]]", header):
        doubt = re.fullmatch(
            f"{_SE}2?|{_VARIANCE}|sd|2|sq|squared?|sqrt|(?:square)?root|inv|inverse", key(remark[2])
        )
        outer, inner = role_of(remark[1]), role_of(remark[2])
        if not doubt or (outer and inner and outer[0] == inner[0]):
            return outer
    # So is a definition, as in "DR = quality/7".
    if definition := re.fullmatch(r"([^=(\[]+)=.+", header):
        return role_of(definition[1])
    return None


def words(header: str) -> list[str]:
    """Split a header at punctuation, digits and capitals: "seLogRR_2" is se, log, rr, 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header).replace("√", " sqrt "))
    return re.findall(r"\d+|[^\W\d_]+", spaced.casefold())


@lru_cache(maxsize=4096)
def describe(header: str) -> Heading:
    """Take a header apart, so that the columns of one effect can be told from those of another."""
    rest, known = words(header)[:20], role_of(header)
    if known and known[0] in ("se", "variance") and len(rest) == 1 and not _PHRASES.fullmatch(rest[0]):
        rest = list(filter(None, re.split(f"(^(?:{_SE}|{_VARIANCE}|v)|(?:{_SE}|{_VARIANCE})$)", rest[0])))
    roles, measures, context, subject = [], [], "", ""
    partner = _PARTNERS.get(key(header), "")
    while rest:
        phrases = ((n, _PHRASES.fullmatch("".join(rest[:n]))) for n in range(len(rest), 0, -1))
        length, name = next(((n, match.lastgroup) for n, match in phrases if match), (1, None))
        phrase, rest = "".join(rest[:length]), rest[length:]
        if name in _MARKERS:
            roles.append(name)
            partner = partner or _PARTNERS.get(phrase, "")
        elif phrase not in ("of", "for"):
            subject += phrase
            measures += [name] if name else []
            context += "" if name else phrase
    if known:
        role = known[0] if known[0] in (*_MARKERS, "effect") else ""
    else:
        role = min(roles, key=list(_MARKERS).index) if roles else "effect" if measures else ""
    if key(header) in _PARTNERS:
        return Heading(role, partner, "", "")
    measure = max(measures, key=lambda name: bool(family(name)), default=partner)
    return Heading(role, measure, context, subject)


def announces_result(header: str) -> bool:
    """Whether a header plainly belongs to an effect or to its uncertainty."""
    heading = describe(header)
    return bool(heading.role and role_of(header)) or (heading.role == "interval" and not heading.context)


def measure_named(cell: str) -> str:
    """Return the measure that a cell names, such as "logOR" for "ln(odds ratio)", or nothing."""
    heading = describe(cell) if len(cell) < 60 else None
    plain = heading and heading.role == "effect" and re.fullmatch(_ADJUSTED, heading.context)
    return heading.measure if heading and plain and family(heading.measure) else ""


def family(measure: str) -> str:
    """Return what a measure estimates, whether logged or corrected for bias; nothing for a vague word."""
    name = measure.removeprefix("log")
    return "SMD" if name in ("d", "g") else name if name.isupper() else ""


def unlike(first: str, second: str) -> bool:
    """Whether two measures are known to be of different things."""
    return bool(family(first) and family(second)) and family(first) != family(second)


def recognised(row: Sequence[str], names: Sequence[str]) -> int:
    """Count the roles, and the columns among `names`, that a row would supply as the header."""
    cells = [cell for cell in row if 0 < len(cell) < 200]
    if not any((role_of(cell) or ("",))[0] == "effect" for cell in cells) and any(row[:1]):
        cells = [cell for cell in cells if key(cell) not in ("low", "high")]  # a study's ratings, not limits
    asked = {key(name) for name in names}
    roles = {found[0] for cell in cells if key(cell) not in asked and (found := role_of(cell))}
    return len(roles) + 2 * len(asked & set(map(key, cells)))


def names_ratio(text: str) -> bool:
    """Whether a header, or a cell that names the measure, says that the effects are unlogged ratios."""
    parts = (text, *re.split(r"[(\[,]|\d\d ?%", text))
    return not names_log_ratio(text) and any(re.fullmatch(_RATIO, key(part)) for part in parts)


def mentions_ratio(header: str) -> bool:
    """Whether a ratio is among a header's words, as in "Mortality OR", but not in "death or stroke"."""
    return describe(re.sub(r"(?<=[^\W\d] )or(?= [^\W\d])|(?<=\d)[ -]?hr\b", " ", header)).is_ratio


def names_log_ratio(header: str) -> bool:
    """Whether a header says that the effects are logarithms: "ln(OR)" or "OR (log)", not "HR (log-rank)"."""
    parts = words(header)[:20]
    phrases = ("".join(parts[i:j]) for j in range(len(parts) + 1) for i in range(j))
    return any(key(piece) in ("log", "ln") for piece in _pieces(header)) or any(
        re.fullmatch(f"(?:{_SE}|{_VARIANCE})?(?:log|ln){_ANY_EFFECT}(?:{_SE})?", phrase) for phrase in phrases
    )


def _pieces(header: str) -> list[str]:
    return re.split(r"[()\[\];]|,(?!\d)", header)


def interval_levels(lower: str, upper: str, remarks: Sequence[str], effect: str) -> set[float]:
    """Return the percentages that the headers of an interval and its effect leave open as its level."""
    headers = [lower, upper]
    if quantiles := _quantile_level(lower, upper):
        headers, remarks = [], [remark for remark in remarks if remark not in headers]
    stated = quantiles.union(*map(_written_levels, (*headers, *remarks, effect)))
    # A percentage that stands with so few words must name the interval, as in "KI (90%)".
    for text in (*headers, *remarks):
        if sum(not word.isdigit() for word in words(text)) <= (text in headers):
            stated |= {_value(number) for number in _numbers(text) if number[2]}
    return stated or {95.0}.union(*map(_possible_levels, (*headers, *remarks)))


def _written_levels(text: str) -> set[float]:
    """Return the percentages that are written as levels, as in "OR (90% CI)" or "lower90"."""
    levels = set()
    for piece in {text, *_pieces(text)}:
        for number in _numbers(piece):
            before, after = piece[: number.start()], piece[number.end() :]
            measure = f"(?:{_ANY_EFFECT})?" if number[2] else ""
            whole = re.fullmatch(f"{measure}(?:{_OF_INTERVAL}){measure}", key(f"{before}95{after}"))
            if whole or (number[2] and re.match(r"(?i)[ _-]*(?:c[il]s?(?![a-z])|conf(?:idence)?\b)", after)):
                levels.add(_value(number))
    return levels


def _possible_levels(text: str) -> set[float]:
    """Return the numbers that could be levels. One that counts something, as in "90-day", could not."""
    levels = set()
    for number in _numbers(text):
        unit = re.match(r"[ _-]*([^\W\d_]+)", text[number.end() :])
        counts = unit and not number[2] and words(text)[2:] and not re.fullmatch(_OF_INTERVAL, key(unit[1]))
        if not counts:
            levels.add(_value(number))
    return levels


def _quantile_level(lower: str, upper: str) -> set[float]:
    """Return the level of limits that are headed by their quantiles: 2.5% and 97.5%, or 0.05 and 0.95."""
    lows, highs = ([float(re.sub("[,_]", ".", x)) for x in _DECIMAL.findall(y[:200])] for y in (lower, upper))
    tails = [(low, high, whole) for low in lows for high in highs for whole in (1, 100)]
    return {
        round(100 * (high - low) / whole, 10)
        for low, high, whole in tails
        if math.isclose(low + high, whole) and 0 < 4 * low <= whole
    }


def _numbers(text: str) -> list[re.Match[str]]:
    return [number for number in _PERCENT.finditer(text[:200]) if number[2] or _value(number) >= 80]


def _value(number: re.Match[str]) -> float:
    return float(number[1].replace(",", "."))
