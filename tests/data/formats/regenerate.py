"""Write the studies of clean.csv as xls and ods. Needs xlwt and odfpy, which the project does not."""

from pathlib import Path

import pandas as pd
import xlwt

HERE = Path(__file__).parent
clean = pd.read_csv(HERE.parent / "inputs" / "clean.csv").assign(site=list("AAABBBBB"))
clean.loc[0, "study"] = "Müller 李"

book = xlwt.Workbook()
book.add_sheet("Notes").write(0, 0, "Read me")
for name, visibility in ("Old", 1), ("Data", 0):
    sheet = book.add_sheet(name)
    sheet.visibility = visibility
    for row, values in enumerate([list(clean.columns), *clean.to_numpy().tolist()], 2):
        for column, value in enumerate(values[: 5 if row == 2 else 4], 1):
            sheet.write(row, column, value)
    sheet.write_merge(3, 5, 5, 5, "A")
    sheet.write_merge(6, 10, 5, 5, "B")
book.save(HERE / "studies.xls")

with pd.ExcelWriter(HERE / "studies.ods", engine="odf") as writer:
    pd.DataFrame({"Read me": []}).to_excel(writer, sheet_name="Notes", index=False)
    clean.to_excel(writer, sheet_name="Data", index=False, startrow=2, startcol=1)
