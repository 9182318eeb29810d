# The server cluster of Yin, Alvisi, Dahlin and Lin, §4.2. The hierarchy is all on one LAN, so it
# takes load off the server but saves no time. A dynamic hierarchy would therefore become flat, so
# here its policy is to keep the server under one request a second.
version: 1
description: Volume leases spread over a cluster of four machines, with 64 distant clients
duration: 1h
warmup: 10min
seed: 1
hierarchy:
  cluster: {degrees: [4, 16], lan: 1ms, wan: 400ms}
workload:
  objects: 1
  size: 1KiB
  reads: {poisson: 20s}
  writes: {poisson: 10min}
protocols:
  flat: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: flat}
  static: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: static}
  dynamic: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: dynamic, policy: {load: 1}}
