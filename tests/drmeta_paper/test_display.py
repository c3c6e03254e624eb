"""True minus signs."""

import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

from drmeta.words import true_minus
from drmeta_paper.display import save_figure


@pytest.mark.parametrize("text", ["−1", "0.2 (−0.3 to −.1)", "γ=−8, [−2, −inf]", "−3.1e−12", "“−5%”"])
def test_a_negative_number_gets_a_minus_sign(text):
    assert true_minus(text.replace("−", "-")) == text


@pytest.mark.parametrize(
    "text",
    ["0-7", "5%-10%", "2026-08-06", "SHA-256", "Exp 1 - 2", "--2", "10.1/s1-2(3)-4", "the 3-influence"],
)
def test_a_hyphen_stays(text):
    assert true_minus(text) == text


def test_a_figure_is_saved_with_minus_signs(tmp_path):
    figure = Figure()
    figure.text(0.5, 0.5, "Plug-in -0.25")
    save_figure(figure, tmp_path / "figure")
    assert PdfReader(tmp_path / "figure.pdf").pages[0].extract_text() == "Plug-in −0.25"
