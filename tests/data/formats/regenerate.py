"""Write the studies of clean.csv as xls and ods. Needs xlwt and odfpy, which the project does not."""

from datetime import date
from pathlib import Path

import pandas as pd
import xlwt

HERE = Path(__file__).parent
clean = pd.read_csv(HERE.parent / "inputs" / "clean.csv").assign(site=list("AAABBBBB"))
clean.loc[0, "study"] = "Müller 李"

book = xlwt.Workbook()
book.add_sheet("Notes").write(0, 0, "Read me")
for name, visibility in ("Old", 1), ("Data", 0), ("Hidden", 1), ("Typed", 1):
    sheet = book.add_sheet(name)
    sheet.visibility = visibility
    for row, values in enumerate([list(clean.columns), *clean.to_numpy().tolist()], 2):
        for column, value in enumerate(values[: 5 if row == 2 else 4], 1):
            sheet.write(row, column, value)
    sheet.write_merge(3, 5, 5, 5, "A")
    sheet.write_merge(6, 10, 5, 5, "B")
book.get_sheet("Hidden").row(5).hidden = True
sheet = book.get_sheet("Typed")
typed = {"percent": ("0%", clean.dr), "sign": ('0"%"', 100 * clean.dr), "yes": ("General", [True] * 8)}
typed |= {"date": ("d-mmm", [date(2024, 5, 1)] * 8), "error": ("General", [])}
for column, (header, (pattern, values)) in enumerate(typed.items(), 6):
    for row, value in enumerate([header, *values], 2):
        sheet.write(row, column, value, xlwt.easyxf(num_format_str=pattern))
sheet.row(3).set_cell_error(column, "#DIV/0!")
book.save(HERE / "studies.xls")

with pd.ExcelWriter(HERE / "studies.ods", engine="odf") as writer:
    pd.DataFrame({"Read me": []}).to_excel(writer, sheet_name="Notes", index=False)
    clean.to_excel(writer, sheet_name="Data", index=False, startrow=2, startcol=1)
