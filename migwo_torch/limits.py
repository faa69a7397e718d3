"""Sizes past which input is refused before anything is allocated for it."""

MAX_FILE_BYTES = 256 * 2**20  # also for what an xlsx or .mat file unpacks to
MAX_BUSES = 200_000
MAX_SERIES_STEPS = 2_000_000  # 19 years of 5-minute steps
MAX_HORIZON_STEPS = 10_000  # in one schedule
MAX_LOOKAHEAD_HOURS = 24 * 14
MAX_BATTERIES = 200
MAX_POPULATION = 1_000_000
MAX_ITERATIONS = 1_000_000
MAX_SCENARIOS = 366
MAX_RUNS = 1_000
MAX_PACK_VALUES = 200_000_000  # wolves times variables searched at once
MAX_FLOW_VALUES = 200_000_000  # steps times buses held at once by a task
MAX_REPLAY_VALUES = 20_000_000  # steps times buses times initial states in one schedule
MAX_SEED = 2**63
