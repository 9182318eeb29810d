# Server, proxy and clients, as in Yin, Alvisi, Dahlin and Lin, §4.3 and Figure 8. The DEC trace
# cannot be had, so generated reads of a volume of many objects stand in for it.
version: 1
description: Volume leases on 50 objects, through one proxy with 60 clients (generated reads)
duration: 2h
warmup: 30min
seed: 1
hierarchy:
  server-proxy-client: {proxies: 1, clients: 60, round_trips: [400ms, 100ms]}
workload:
  objects: 50
  embedded: 4
  size: 1KiB
  popularity: {zipf: 0.8}
  reads: {poisson: 2min}
  writes: {poisson: 6h}
protocols:
  flat: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: flat}
  static: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: static}
  dynamic: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: dynamic}
