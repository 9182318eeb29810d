# Ninan, Kulkarni, Shenoy, Ramamritham and Tewari, on cooperative leases, §5.8.
# The paper replays an NLANR proxy trace, which cannot be had. These reads are generated, at a
# twentieth of that trace's rate, and as there most objects are read at one proxy alone.
# The objects, their sizes, popularity and locality, and the service time are not in the paper's text.
version: 1
description: 20 proxies in 1 to 10 regions, on a generated stand-in for the NLANR trace
duration: 90min
warmup: 30min
seed: 1
transport: quic
network:
  # The paper's latencies are taken as round trips: 75ms between proxies, and 250ms to the server.
  links:
    - {between: [backbone, "proxy[0..19]"], rate: 500KB/s, delay: 18.75ms}
    - {between: [origin, "proxy[0..19]"], rate: 250KB/s, delay: 125ms}
agents:
  origin: {role: server}
  "proxy[0..19]": {role: cache, reads: {poisson: 29.9s}, service_time: 8ms, service_rate: 20MB/s}
workload:
  objects: 10000
  size: {lognormal: {median: 2KB, sigma: 1}}
  popularity: {zipf: 0.8}
  locality: 90%
  mutability:
    - {share: 90%, writes: {poisson: 60d}}
    - {share: 7%, writes: {poisson: 20d}}
    - {share: 3%, writes: {poisson: 5d}}
protocols:
  one: {kind: cooperative-lease, regions: {split: 1}}
  two: {kind: cooperative-lease, regions: {split: 2}}
  five: {kind: cooperative-lease, regions: {split: 5}}
  ten: {kind: cooperative-lease, regions: {split: 10}}
  one-multicast: {kind: cooperative-lease, regions: {split: 1}, directory: multicast}
