duration: 1h
hierarchy: {tree: {degrees: [2, 3], round_trips: [9ms, 3ms]}}
workload: {objects: 2, embedded: 1, reads: {count: 5}, mutability: [{share: 100%, writes: {fixed: 9s}}]}
protocols:
  v: {kind: volume-lease, volume: 10s, object: 1d, hierarchy: dynamic}
  r: {kind: replicate, update: poll, period: 1s, tree: binary}
