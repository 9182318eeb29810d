# Without `duration` the run lasts as long as the log, and its first tenth is the warm-up.
workload:
  reads:
    log: LOGS
    max_gap: 1h                   # a longer silence is shortened to this
    max_size: 64KiB               # a larger object is cut to this, for speed; raise it to study bytes
    # methods: [GET, HEAD]
    # statuses: [2xx, 304]
    # columns: {time: when, target: path}
  # Staleness depends on this. `auto` takes the log's own writes, or else its size changes, or else
  # one write a day to each object. Or say: logged, size-changes, {log: FILE}, {poisson: 6h}
  writes: auto
