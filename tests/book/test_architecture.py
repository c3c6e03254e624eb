import re
import tomllib

from project import ROOT


def test_the_picture_shows_the_layers_that_are_enforced():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    enforced = [{*layer.split(" : ")} - {"__main__"} for one in contracts for layer in one.get("layers", [])]
    boxes = (ROOT / "book/architecture.svg").read_text(encoding="utf-8").split("<rect")
    lines = [re.findall(r'y="\d+">([^<]+)</text>', box) for box in boxes if 'height="74"' in box]
    drawn = [set(re.findall(r"\w+", " ".join(box))) for box in lines]
    assert sorted(map(sorted, drawn)) == sorted(map(sorted, enforced))
