"""What the book quotes from the running project, so that no page holds a copy that could go out of date."""

import inspect
import textwrap

from drmeta_paper import datasets, mechanisms
from drmeta_paper.ledger.trace import trace

EXAMPLE = "0.02516"
_GENERATORS = (
    datasets.generate,
    mechanisms.draw_scores,
    mechanisms.draw_deviations,
    datasets.true_mean,
    datasets.true_heterogeneity,
    mechanisms.draw_imprecision,
    datasets.sampling_variance,
    datasets.Datasets.observed_score,
)


def one_trace() -> str:
    """What `audit.py trace` prints for `EXAMPLE` in this build, and with ``--code``."""
    command = f"python3 audit.py trace {EXAMPLE}"
    described = f"```console\n$ {command}\n{trace(EXAMPLE)}\n```\n"
    if "--code" not in described:  # the configuration lacks its condition
        return described
    code = trace(EXAMPLE, code=True)
    return f"{described}\nWith `--code` it prints only these lines:\n\n```python\n{code}\n```\n"


def generating_code() -> str:
    """The source of the functions that draw the paper's datasets, each folded under its name and file."""
    parts = []
    for function in _GENERATORS:
        file = f"src/{function.__module__.replace('.', '/')}.py"
        source = textwrap.dedent(inspect.getsource(function))
        parts.append(f":::{{dropdown}} `{function.__name__}` in `{file}`\n\n```python\n{source}```\n:::\n")
    return "\n".join(parts)
