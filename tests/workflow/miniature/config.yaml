seed: 1
shards: 1
by: 2
