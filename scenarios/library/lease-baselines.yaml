# Six strongly consistent protocols, and what each does to writes while a cache is cut off.
version: 1
description: Polling, callbacks and four kinds of lease, with one cache cut off for ten minutes
duration: 2h
warmup: 10min
seed: 1
hierarchy:
  tree: {degrees: [10], round_trips: [100ms]}
workload:
  objects: 50
  size: 1KiB
  popularity: {zipf: 0.8}
  reads: {poisson: 3s}
  writes: {poisson: 30min}
faults:
  - {at: 1h, for: 10min, partition: client0}
protocols:
  poll: {kind: object-lease, lease: 0s}
  callback: {kind: callback}
  short: {kind: object-lease, lease: 10s}
  long: {kind: object-lease, lease: 5min}
  adaptive: {kind: adaptive-lease, by: {age: 0.1}, max: 5min}
  volume: {kind: volume-lease, volume: 10s, object: 1d}
