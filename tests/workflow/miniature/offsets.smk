PLUS = 0
TIMES = int(Path("times.txt").read_text())
