"""The layout of one epoch's row of results: the scale's columns, then each clock's. Databases store these rows."""

STATUSES = ("ok", "learning", "suspect", "rejected", "missing", "monitored")
OK, LEARNING, SUSPECT, REJECTED, MISSING, MONITORED = range(len(STATUSES))

SCALE_COLUMNS = (
    "reference", "holdover", "chi_square", "degrees_of_freedom", "scale_sigma_ns", "scale_rate_sigma_ns_per_day",
    "steer_ns", "steer_rate_ns_per_day", "steer_drift_ns_per_day2",
)  # fmt: skip
SCALE_WIDTH = len(SCALE_COLUMNS)
REFERENCE, HOLDOVER, CHI_SQUARE, DEGREES_OF_FREEDOM, SCALE_SIGMA, SCALE_RATE_SIGMA, STEER = range(7)

CLOCK_COLUMNS = (
    "status", "weight", "offset_ns", "rate_ns_per_day", "drift_ns_per_day2", "offset_sigma_ns",
    "rate_sigma_ns_per_day", "drift_sigma_ns_per_day2", "residual_ns", "residual_sigma_ns", "z",
)  # fmt: skip
CLOCK_WIDTH = len(CLOCK_COLUMNS)
STATUS, WEIGHT, OFFSET, RATE, DRIFT, OFFSET_SIGMA, RATE_SIGMA, DRIFT_SIGMA, RESIDUAL, RESIDUAL_SIGMA, Z = range(11)
