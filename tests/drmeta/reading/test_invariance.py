"""An edit that changes no result either leaves the numbers as they were or raises a question."""

import re
import shlex
import zlib

import numpy as np
import pandas as pd
import pytest
from study_tables import USUAL_FLAGS, read_with, refusal, save

from drmeta import InputError

CASES = [(path, flags) for path, some in USUAL_FLAGS.items() for flags in some if path.suffix == ".csv"]
REMARKS = [
    "90 days",
    "day 90",
    "80% adherence",
    "log-rank",
    "24 hr",
    "pain or function",
    "n = 85",
    "from table 2",
]
NAMES = ["record_id", "Studie", "Étude", "研究", "x", "id", "source", "pub"]
UNRELATED = [
    *NAMES,
    "ratio",
    "effect",
    "es",
    "d",
    "y",
    "score",
    "quality",
    "low",
    "var",
    "SE",
    "year",
    "notes",
]
TRIES = 4


def add_remark(frame, flags, rng):
    position, remark = rng.integers(frame.shape[1]), rng.choice(REMARKS)
    frame.iloc[0, position] += f" ({remark})"  # a flag finds its column without the remark
    return frame, flags


def rename_studies(frame, flags, rng):
    old, new = frame.iloc[0, 0], str(rng.choice(NAMES))
    frame.iloc[0, 0] = new
    return frame, shlex.join(new if word == old else word for word in shlex.split(flags))


def add_column(frame, flags, rng):
    n, present = len(frame) - 1, {re.sub(r"\W", "", name).lower() for name in frame.iloc[0]}
    kinds = [
        rng.integers(2, size=n),
        rng.choice(["yes", "no"], n),
        np.arange(1, n + 1),
        rng.integers(1990, 2020, n),
        rng.uniform(size=n).round(2),
        rng.normal(40, 8, n).round(1),
        [f"A lower effect in {x} of 90 adults, by the study's score" for x in rng.permutation(n)],
    ]
    header = rng.choice([name for name in UNRELATED if name.lower() not in present])
    frame.insert(int(rng.integers(frame.shape[1] + 1)), "new", [header, *kinds[rng.integers(len(kinds))]])
    return frame, flags


@pytest.mark.parametrize(("path", "flags"), CASES, ids=[f"{path.name} {flags}" for path, flags in CASES])
def test_no_edit_changes_a_number_in_silence(path, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(path.parent)
    before, rng = read_with(path, flags), np.random.default_rng(zlib.crc32(f"{path.name} {flags}".encode()))
    cells = pd.read_csv(path, header=None, dtype=object, keep_default_na=False)
    answered = 0
    for edit in [add_remark, rename_studies, add_column] * TRIES:
        frame, given = edit(cells.copy(), flags, rng)
        try:
            after = read_with(save(tmp_path, frame.to_csv(index=False, header=False)), given)
        except InputError:
            continue
        answered += 1
        for name in "effect", "variance", "score":
            np.testing.assert_array_equal(getattr(after, name), getattr(before, name), f"{frame[:3].T}")
    assert answered >= TRIES  # asking about everything would be no virtue


@pytest.mark.parametrize("name", ["Studie", "id", "pub"])
@pytest.mark.parametrize(
    ("file", "flags"),
    [
        *((file, "") for file in ("several_effects", "endpoint", "same_surname", "record_id")),
        ("baseline_rows", "--means m1 sd1 n1 m2 sd2 n2"),
    ],
)
def test_renaming_the_studies_does_not_make_their_rows_independent(file, flags, name, tmp_path):
    frame = pd.read_csv(next(path for path in USUAL_FLAGS if path.stem == file))
    assert "--independent " in refusal(save(tmp_path, frame.rename(columns={frame.columns[0]: name})), flags)
