"""What is particular to the paper: its printed numbers, its illustration, its proofs and its optimizer."""
