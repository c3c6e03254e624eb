"""Which column is which: the headers that people and other tools write."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

HEADER_SEARCH = 100  # how many rows from the top may hold the header

_ADJUSTED = "(?:(?:un)?adjusted|adj|crude)?"
_RATIO = (
    f"{_ADJUSTED}(?:a?or|a?rr|a?hr|irr|rom|expb|relativerisks?|"
    f"(?:(?:peto)?odds|risk|hazard|(?:incidence)?rate|prevalence)?ratios?){_ADJUSTED}"
)
_LOG_RATIO = f"(?:log|ln)(?:{_RATIO})"
_EFFECT = (
    "yi|te|metaes|effect|effects|effectsize|effectestimate|treatmenteffect|givmean|cohens?d|hedges?s?g|smd|"
    f"(?:standardi[sz]ed|std)?meandifference|stddiffinmeans|riskdifference|fishers?z|"
    f"{_LOG_RATIO}"
)
_SHORT_EFFECT = f"es|estimate|est|d|g|y|md|rd|beta|coef|coefficient|{_RATIO}"
_ANY_EFFECT = f"(?:{_EFFECT}|{_SHORT_EFFECT})"
_SE = "(?:se|stderr|stderror|sterr|sterror|standarderror|standarderrors)"
_VARIANCE = "(?:var|variance|variances|samplingvariance)"
_INTERVAL = r"(?:\d\d)?(?:ci|cl|conf|confidence|confidenceinterval)?(?:\d\d)?"


def _limit(words: str, letter: str) -> str:
    side = f"(?:{words}|{letter}b|{letter}l|{letter}c[il])"
    return rf"{_INTERVAL}{side}{_INTERVAL}(?:limit|bound)?{_INTERVAL}|metaci{letter}|ci{letter}|{letter}\d\d"


# For each role, patterns for a header's key. A later pattern counts only where no earlier one matches.
_PATTERNS = {
    "effect": (_EFFECT, _SHORT_EFFECT),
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


def key(header: str) -> str:
    """Reduce a header to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", header).casefold().replace("√", "sqrt")))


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


def recognised(row: Sequence[str], names: Sequence[str]) -> int:
    """Count the roles, and the columns among `names`, that a row would supply as the header."""
    cells = [cell for cell in row if 0 < len(cell) < 200]
    asked = {key(name) for name in names}
    roles = {found[0] for cell in cells if key(cell) not in asked and (found := role_of(cell))}
    return len(roles) + 2 * len(asked & set(map(key, cells)))


def names_ratio(text: str) -> bool:
    """Whether a header, or a cell that names the measure, says that the effects are unlogged ratios."""
    return not names_log_ratio(text) and any(
        re.fullmatch(_RATIO, key(part)) for part in (text, *re.split(r"[(\[,]|\d\d ?%", text))
    )


def names_log_ratio(header: str) -> bool:
    """Whether a header says that the effects are already logarithms."""
    return bool(re.search(_LOG_RATIO, key(header)) or re.search(r"\b(log|ln)\b", header, re.IGNORECASE))


def stated_level(header: str) -> float | None:
    """Return the confidence level in a header such as "Lower 90% CI"."""
    found = re.search(r"(?<![\d.])([5-9]\d(?:[.,]\d+)?(?= ?%)|[89]\d(?![\d.]))", header)
    return float(found[1].replace(",", ".")) / 100 if found else None
