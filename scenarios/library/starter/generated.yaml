duration: 2h                      # includes the warm-up
warmup: 10min
workload:                         # `stalebed init --log FILE` replays an access log instead
  objects: 500
  size: {lognormal: {median: 8KB, sigma: 1}}
  popularity: {zipf: 0.8}
  writes: {poisson: 1h}           # the mean gap for each object
