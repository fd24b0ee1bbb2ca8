"""Stated limits on runs and requests. Those on files are in `mirrormesh.tables`."""

MAX_AGENTS = 2_000
MAX_EDGES = 50_000
MAX_ROUNDS = 100_000_000
MAX_FEATURES = 1_000
"""Of a problem whose Hessians are formed. Past it, rows are sparse and every metric is diagonal."""
MAX_SPARSE_FEATURES = 2_000_000
MAX_EVENTS = 10_000
MAX_FAULTS = 200
MAX_SECONDS = 30 * 24 * 3600
MAX_QUEUED_RUNS = 100
MAX_EVENT_STREAMS = 100
MAX_JSON_BYTES = 2**20
MAX_JSON_DEPTH = 32
