# A small copy of the generic tree in Yin, Alvisi, Dahlin and Lin, "Hierarchical Cache Consistency
# in a WAN", §4.1. Its round trips are those of the paper's three-level tree of a million clients.
# With `--set workload.reads.poisson=1h --set duration=10d` the static hierarchy is the slowest.
version: 1
description: Volume leases, flat and in a static and a dynamic tree of 64 clients
duration: 1h
warmup: 10min
seed: 1
hierarchy:
  tree: {degrees: [2, 4, 8], round_trips: [400ms, 100ms, 30ms]}
workload:
  objects: 1
  size: 1KiB
  reads: {poisson: 30s}
  writes: {poisson: 10min}
protocols:
  flat: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: flat}
  static: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: static}
  dynamic: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: dynamic}
