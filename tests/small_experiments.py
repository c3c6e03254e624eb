"""Small experiments for the tests of the simulations, tables and ledger."""

from pathlib import Path

import yaml

from drmeta_paper.config import load
from drmeta_paper.designs import Experiment
from drmeta_paper.simulation import simulate

ROOT = Path(__file__).parents[1]


def default_settings():
    return yaml.safe_load((ROOT / "config.yaml").read_text())


def experiment(replications=20, seed=1, name="trial", **design):
    design.setdefault("conditions", [{"k": 10, "tau0_sq": 0.1, "gamma": 2}])
    settings = {"seed": seed, "replications": replications, "shards": 1, "experiments": {name: design}}
    return Experiment.from_dict(load(settings).experiment(name))


def paper_experiment(name, replications):
    return Experiment.from_dict(load(default_settings() | {"replications": replications}).experiment(name))


def run(design, folder, shards=1):
    paths = [
        folder / f"{design.name}-{design.replications}-{shard}-of-{shards}.parquet" for shard in range(shards)
    ]
    for shard, path in enumerate(paths):
        simulate(design, shard, shards, path)
    return paths
