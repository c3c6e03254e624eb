from sums import parameters, write
from sums.offset import OFFSET


def run(inputs, log):
    seed, shard = (parameters(log)[name] for name in ("seed", "shard"))
    write(100 * seed + shard + OFFSET, f"outputs/replicates/draw-{shard}.txt")
