"""Fonts for the PDF. All come from the locked environment, so the pages do not depend on the machine's."""

from pathlib import Path

import matplotlib as mpl
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont

TEXT_FONTS = Path(mpl.get_data_path(), "fonts/ttf")


def convert_maths_fonts(book: Path) -> None:
    """Give the MathJax fonts in this copy of the book TrueType outlines.

    Chromium embeds other outlines as Type 3 fonts, in which some viewers lose the bar over a letter.
    """
    for path in book.glob("_static/mathjax/output/chtml/fonts/*/*.woff"):
        font = TTFont(path, recalcTimestamp=False)
        if "CFF " not in font:
            continue
        outlines, glyphs = font.getGlyphSet(), {}
        for name in outlines:
            pen = TTGlyphPen(outlines)
            outlines[name].draw(Cu2QuPen(pen, max_err=0.5, reverse_direction=True))
            glyphs[name] = pen.glyph()
        del font["CFF "]
        font.sfntVersion = "\0\1\0\0"
        builder = FontBuilder(font=font)
        builder.isTTF = True
        builder.setupGlyf(glyphs)
        builder.setupHorizontalMetrics({name: (font["hmtx"][name][0], g.xMin) for name, g in glyphs.items()})
        builder.setupMaxp()
        font.save(path)
