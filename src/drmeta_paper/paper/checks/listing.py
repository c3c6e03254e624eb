"""The checks as a reader sees them."""

import pandas as pd

from drmeta_paper.display import show_table
from drmeta_paper.paper.checks.verdict import Record


def show_checks(record: Record, *statements: str) -> None:
    """Show a table of each statement's checks."""
    checks = record.table()
    for statement in statements:
        own = checks[checks["statement"] == statement]
        columns = {
            "Claim": own["claim"],
            "Cases": own["cases"].map("{:,}".format),
            "Worst error": own["worst_error"].map("{:.2g}".format),
            "Tolerance": own["tolerance"].map("{:.2g}".format),
            "Basis": own["basis"],
        }
        show_table(pd.DataFrame(columns), f"{statement}: {own['passed'].sum()} of {len(own)} checks pass.")
