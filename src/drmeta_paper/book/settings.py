"""Tell a book that was built with the default settings from one that was not."""

import json
from pathlib import Path
from typing import Any

DEFAULTS = Path("results/settings.json")


def notice(configuration: dict[str, Any], defaults: Path = DEFAULTS) -> str:
    """The warning that every page carries, as plain text. It is empty under the default settings."""
    advice = "Its numbers, and the conclusions drawn from them, may differ from those of the default build."
    if not defaults.is_file():
        return f"This book may not have the default settings: {defaults.as_posix()} is missing. {advice}"
    default = json.loads(defaults.read_text(encoding="utf-8"))
    changes = [
        f"{key} {configuration[key]} in place of {default[key]}"
        for key in ("seed", "replications")
        if configuration[key] != default[key]
    ]
    ours, theirs = configuration["experiments"], default["experiments"]
    if names := [name for name in theirs | ours if ours.get(name) != theirs.get(name)]:
        changes.append(f"changed experiments ({', '.join(names)})")
    if not changes:
        return ""
    return f"This book was not built with the default settings: {'; '.join(changes)}. {advice}"
