"""A finding that the run cannot support gives way, and the markup round it stays whole."""

import pytest

from drmeta_paper.writing.passages import NOT_RUN, as_markdown, supported

GONE, KEPT = "{glue:text}`page.ipynb::gone:.0%`", "{glue:text}`kept:.1f`"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"It is {KEPT}. Or\n{GONE} smaller. Why?", f"It is {KEPT}. @ Why?"),
        (
            f"- **The gain is real.** It is {GONE}.\n- **So is this.** {KEPT}",
            f"- @\n- **So is this.** {KEPT}",
        ),
        (f"**It gains {KEPT} here.** And {GONE}.", f"It gains {KEPT} here. @"),
        (
            f"```{{figure}} a.png\n:alt: A.\n\n**Figure 2.** At {GONE}.\n```",
            "```{figure} a.png\n:alt: A.\n\nFigure 2. @\n```",
        ),
        (f"## A gain of {GONE}\n\n| RE | {GONE} |\n| DR | 1 |", "## @\n\n| RE | @ |\n| DR | 1 |"),
    ],
)
def test_only_what_rests_on_a_missing_value_gives_way(text, expected):
    assert supported(text, lambda name: name == "page.ipynb::gone") == expected.replace("@", NOT_RUN)
    assert supported(text, lambda name: False) == text


def test_words_that_hold_a_nan_are_missing_too():
    values = {"gain": "nan% smaller", "study": "Fernandez"}
    assert as_markdown("See {{study}}. It is {{gain}}.", values) == f"See Fernandez. {NOT_RUN}"
