# The generic tree of Yin, Alvisi, Dahlin and Lin, §4.1, at full size: 10 million reads, at one
# read per client and volume lease. It has too many agents for processes, so use `--engine memory`.
version: 1
description: Volume leases for a million clients, 200,000 of them active (needs --engine memory)
duration: 505s
seed: 1
transport: model
hierarchy:
  tree: {degrees: [100, 100, 100]}
network:
  defaults: {rate: 100Gbit/s, queue: 1000000 packets}   # the paper has no contention
workload:
  objects: 1
  size: 100B
  active: 20%
  reads: {poisson: 10s}
protocols:
  flat: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: flat}
  static: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: static}
  dynamic: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: dynamic}
