"""The scores and variances of real reviews, as the simulations copy them. Run it to rewrite their file."""

from pathlib import Path

import numpy as np
import pandas as pd

from drmeta_paper.beyond.reviews.findings import load_reviews
from drmeta_paper.designs import REAL_DESIGNS
from drmeta_paper.provenance.artifacts import write_table


def design_table(folder: str | Path) -> pd.DataFrame:
    """A row for each study of each review; and under NAME_effects, for each effect before combining."""
    frames = []
    for review in load_reviews(folder):
        studies, name = review.studies(), review.file.stem
        rows: dict[str, tuple] = {
            name: (np.arange(len(studies)), studies.score, studies.variance, np.zeros(len(studies)))
        }
        if (combined := studies.combined) and combined.omega_sq:
            study, omega_sq = combined.index, combined.by_score(studies.score).omega_sq.round(3)
            rows[f"{name}_effects"] = study, studies.score[study], combined.row_variance, omega_sq[study]
        for key, values in rows.items():
            columns = zip(["study", "score", "variance", "omega_sq"], values, strict=True)
            frames.append(pd.DataFrame({"review": key, **dict(columns)}))
    return pd.concat(frames, ignore_index=True)


if __name__ == "__main__":
    write_table(design_table(REAL_DESIGNS.parent), REAL_DESIGNS)
