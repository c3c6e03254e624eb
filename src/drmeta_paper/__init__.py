"""The reproduction of Hait (2026): designs, measures, tables, figures, ledger and provenance."""
