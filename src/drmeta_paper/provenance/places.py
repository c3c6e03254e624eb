"""Find outputs by the paper's own names for them, such as "Figure 5"."""

import re
from collections.abc import Mapping
from pathlib import PurePosixPath

About = Mapping[str, Mapping[str, str]]


def files_at(name: str, about: About) -> list[str]:
    """The outputs that the Snakefile puts at this place: first its namesakes, then what examines it.

    What serves a whole appendix, as the table of checks does, belongs to each of its parts.
    """
    wanted = _plain(name)
    whole = re.sub(r"(?<=^appendix[a-z])[1-6]$", "", wanted)
    places = {path: _plain(entry["place"]) for path, entry in about.items()}
    found = [path for path, place in places.items() if place in (wanted, whole)]
    return sorted(found, key=lambda path: (not is_namesake(path, name), places[path] != wanted))


def is_namesake(path: str, name: str) -> bool:
    """Whether the file is that very table or figure, as figures/figure5.png is Figure 5."""
    return PurePosixPath(path).stem == _plain(name)


def _plain(name: str) -> str:
    """One spelling for "Figure 5", "figure5" and "Fig. 5", and one for "Proposition 2" and "Appendix A2"."""
    joined = re.sub(r"\s|(?<!\d)\.|\.$", "", name.lower())
    return re.sub(r"^(proposition|a)(?=\d$)", "appendixa", re.sub(r"^fig(?=\d)", "figure", joined))
