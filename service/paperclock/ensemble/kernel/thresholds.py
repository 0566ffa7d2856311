"""Every number that the kernel decides by, with its unit and its reason. Changing one changes the algorithm."""

# Rounding.
LEAST_VARIANCE_NS2 = 1e-24
"""Clocks declared noiseless must not give a variance of zero. This is far below any counter's."""
LEAST_PIVOT_SHARE = 1e-15
"""A Cholesky pivot below this share of its diagonal is rounding: float64 has 16 digits."""
WEIGHT_ROUNDING = 1e-12
"""A weight this little above its cap is not capped; a clock with no weight still has this claim on the excess."""
EQUAL_WEIGHTS = 1e-9
"""Weights this close are a tie, so that the order of the clocks never decides who is blamed."""
EQUAL_COSTS = 1e-6
"""The same, for the chi-squares of two attempts at rejecting clocks."""

# Rejecting clocks.
MOST_RETRIES = 3
"""Further attempts when several clocks fail at once. More than three faults at once are the counter's."""
SMALL_STEP_THRESHOLDS = 2
"""A step is small under this many thresholds. A small time step may be part of a rate error, so the slow test sees it
too. A small frequency step may be wander, so it counts as the clock's noise. A source clock has no small faults."""
JOLT_POWER = 2.0
"""A clock with weight w over a half is rejected when z² exceeds threshold² by this times ln(w / (1 - w)). With 2,
false alarms add the same small share to the scale's variance whatever w is."""
LOOSENING = 2
"""After a fault, a rate's sigma gains this many times the step that would explain it. The paper's value."""
MOST_LOOSENING_VARIANCE = 1e6
"""The paper's bound on that, under `immediate`: in (ns/day)² for each day of the interval."""

# Blame. Log odds are natural logarithms.
RIVAL_SHARE = 0.75
"""A clock whose z is this share of the threshold is weighed as a rival for the blame."""
AMBIGUOUS_LOG_ODDS = 4.0
"""With less, the blame is `ambiguous`: about 50 to 1. Real clocks' tails make smaller odds unsafe."""
LIGHTER_LOG_ODDS = 2.0
"""The most by which a fault is taken to be likelier in the lighter of two clocks, before the readings are heard."""
MOST_WALK_LOG_ODDS = 4.5
"""The most by which a slow change of rate is taken to be likelier in the clock whose rate walks more."""
UNLIKE_RATIO = 10.0
"""Clocks whose white FM differs by more are unlike. Between them, the readings alone decide who made a slow step."""
DOUBTFUL_LIMIT = 1.5
"""While that blame is ambiguous, the slow test waits for more evidence, up to this many times its limit."""
STEP_PRECISION = 0.07
"""The blame for a frequency step moves only once the step is known to this share of its size."""
WITNESS_SIGMAS = 6.0
"""A source clock's evidence against a member counts up to this many sigmas, and no further."""
PAST_FAULT_EPOCHS = 200
"""A clock's faults count against it for about so long."""
USUAL_PAST_FAULTS = 1 / 3
"""What a sound clock is allowed to have had in that time."""
PAST_FAULT_POWER = 3.0
"""The odds of a fault rise as this power of the past ones. It is above 1 because real faults come in bursts."""

# Weights.
UNSETTLED_VARIANCE_RATIO = 16.0
"""Under a cap, a clock whose prediction is four times less sure than usual is given no weight."""

# Attendance.
LONG_ABSENCE_EPOCHS = 50
"""Missed epochs after which a clock may have been serviced, so that its time is taken afresh."""
ABSENCE_GAPS = 4
"""A clock that is always read seldom is absent only after this many of its usual gaps."""
PROBATION_EPOCHS = 3
"""Readings after its return in which a clock has no say: one gives its rate, and two test that."""
STARTING_EPOCHS = 16
"""For so long a scale that starts on a monitored clock takes that clock's rate, which averages its jitter."""
PATIENCE_EPOCHS = 9.5
"""How long a lone suspect waits for a sound member. The half keeps rounding from deciding."""
INTERVAL_CHANGE_RATIO = 2
"""The usual interval moves by at most this factor an epoch, so that one outage doesn't change what is stale."""

# The counter.
FEWEST_TRACKED = 3
"""Clocks. With one channel, a fault of the counter can't be told from a clock's."""
PROVING_EPOCHS = 16
"""Sound epochs before the counter is tested. Until then, levels that are too low would look like a fault."""
SHORT_FAULT_EPOCHS = 16
"""After a shorter fault the tracks are still narrow, so one epoch on them ends it. A longer one needs two."""
SETTLING_EPOCHS = 4
"""Steady intervals in a row before new offsets are taken up. Scatter never keeps still for so long."""
NOISIER_EPOCHS = 6
"""Intervals that must show a counter to be only a little noisier. More than `SETTLING_EPOCHS`, which goes first."""
NOISIER_RATIO = 10.0
"""A little noisier is up to this many times the usual change from one epoch to the next,"""
NOISIER_COUNTER_NS = 2.0
"""or up to this much: the jitter of the coarsest counters in use."""
JITTER_SIGMAS = 6.0
"""Repeated faults of this size are taken for new jitter. Smaller ones are left to the tuning."""
GRACE_EPOCHS = 32
"""The time constant with which an allowance for new jitter fades, while the tuning learns it."""
NEW_RATES_EPOCHS = 12
"""Smooth intervals in a row, with no known mistake, before most clocks are believed to have changed their rates."""
CLEAR_MAJORITY = 0.55
"""Clocks that agree anchor new offsets if they have this much of the weight. At a tie, the reference does."""
SECONDED_RATIO = 1.25
"""A heavy clock anchors new offsets only if others that agree with it raise its weight by this factor."""
GROSS_SIGMAS = 25.0
"""Readings must be this far off their tracks before a known mistake is named. Clocks' tracks often lie close."""
MISTAKE_THRESHOLDS = 2.0
"""A known mistake is recognised within this many thresholds, since real clocks leave their tracks in a long fault,"""
MISTAKE_SHARE = 1e-3
"""and within this share of the reading, which a logger may have rounded."""
SWAPPED_SHARE = 0.2
"""Swapped channels stop the scale when they have more than this share of its clocks or of its weight."""

# Frozen readings.
WATCHED_CREDIT = 100
"""A reading earns 1 for a change and pays this for a run of repeats. It is watched while it has this much, so at most
0.01% of good readings are wrongly dropped."""
MOST_CREDIT = 4 * WATCHED_CREDIT
"""Bounded, so that a counter that is swapped for a coarse one soon stops being watched."""

# The slow test. Its limits are for the default threshold, and rise in proportion to a higher one.
DEFAULT_THRESHOLD = 4
"""In standard deviations."""
RATE_SHIFTS = (1.0, 0.35, 0.125)
"""In sigmas an epoch: the step that each rung of the test is best at finding."""
RATE_LIMIT = 9.5
"""The log odds at which a step is reported: under one false alarm a clock in 10,000 epochs."""
TUNED_RATE_LIMIT = 11.0
"""The same for a tuned clock, whose levels are themselves unsure, and for the slower rungs of any clock."""
SLOW_JOLT_POWER = 0.2
"""A dominant clock's limit rises by this times ln(w / (1 - w)), since a false step would change the scale's rate."""
WANDER_OCTAVES = 8
"""Wander beyond the model at so many octaves widens a rung's test. With 5, flicker gives ten times the false steps."""

# Tuning: the octaves. Trials used other sets of laboratories, and other seeds, than the published figures.
SHORTEST_SPAN_DAYS = 0.9 * 2.0**-14
"""4.7 s. Each span is a tenth short of a power of two of a day, so that a late daily reading keeps its octave."""
MEMORY_DAYS = 30.0
"""An octave remembers its samples for about so long,"""
LEAST_MEMORY = 100.0
"""but at least so many, since the hat needs them to tell the best clock from the rest,"""
MOST_MEMORY = 500.0
"""and at most so many. A change of noise shortens the memory."""
BRIDGED_SHARE = 0.25
"""The prediction stands in for a missing reading for this share of an octave's span."""
OUTLIER_SIGMAS = 3.5
"""A larger sample is cut to this size, and left out of the other clocks' comparisons."""
LEAST_WEIGHT_SHARE = 1e-4
"""Weights further apart than this would cost the sums their digits."""
LEAST_PAIR_SHARE = 1e-11
"""Below this, a clock has in effect only one other to be compared with, and there is no hat."""
WORTH_RATIO = 2.0
"""Samples count alike while the variance that they are compared with stays within this factor."""
SURPRISE_RANGE = (-6.0, 4.0)
"""One sample's ln(r²/mean) is cut to this, so that a fault, which spoils four samples, is not a change of noise."""
QUICK_SAMPLES, QUICK_RANGE, MEMORY_AFTER_QUICK_CHANGE = 8, (-3.2, 2.3), 3.0
"""When its mean over so many samples leaves this range, the variance has changed tenfold, and the memory is cut."""
SLOW_SAMPLES, SLOW_RANGE, MEMORY_AFTER_SLOW_CHANGE = 32, (-1.3, 0.9), 12.0
"""The same for a change of about threefold."""
RECENT_FAULT_EPOCHS, MOST_LONE_FAULTS = 16, 2.0
"""A fault is kept out of a clock's variances unless it has had so many in about so many epochs."""
LEAST_COUNTER_STEP_NS = 1e-4
"""No counter has a finer step, and float64 holds a reading of one second to a thousandth of it."""
STEP_SLACK = 0.01
"""A change this close to a whole number of steps counts as one, since a log may round the step itself."""
FEWEST_BENDS, BENDS_A_WINDOW = 6, 64
"""Changes of slope before their divisor is taken as the counter's step, and after which that is found afresh."""

# Tuning: the levels.
WIDE_JITTER_NS = 2.0
"""A tuned clock is taken to have this until it has been fitted, so that only a gross fault is rejected."""
FEWEST_SAMPLES = 4
"""Before anything is fitted. They take seven readings."""
DAYS_A_FIT, EPOCHS_A_FIT = 1.25, (32, 128)
"""Levels are fitted about this often, within these counts of epochs. A fit costs as much as five epochs."""
EPOCHS_A_FIT_AFTER_CHANGE, AGE_A_FIT = 2, 16
"""They are fitted sooner after a great change, and whenever a clock's record has grown by a sixteenth."""
STALE_SPANS = 256
"""An octave that has had no sample for so many of its spans is not used."""
FREEDOM_A_SAMPLE = 1.2
"""Degrees of freedom for each sample that is counted: 0.6, since samples overlap, times 2 for a mean that fades."""
HAT_MISFIT = 0.1
"""The hat's share is never surer than this, since clocks in one room are not independent."""
MEASURED_SHARE, HAT_SIGMAS = 0.1, 4.0
"""A clock counts as measured at an octave if its prior gives it this share, or the hat shows it at so many sigmas."""
OCTAVE_SPREAD = 0.6
"""The sigma of the change, from one octave to the next, in the logarithm of a clock's share over its prior's."""
CARRIED_SHARE = 0.95
"""Of that logarithm at one octave: the part that is expected again at the next."""
KNOWN_JITTER_SHARE = 0.6
"""Of the jitter last fitted: the part that the next fit expects. With all of it, a wrong fit would confirm itself."""
EXCESS_POWER = 0.75
"""A clock that is k times as noisy as its prior is expected to be k to this power as noisy in what is not yet seen."""
DRIFT_WALK_SIGMAS = 5.0
"""The drift walk leaves its prior only on this much evidence, since a false one makes the scale's drift wander."""
LAGGING_SHARE = 0.5
"""A longer octave has at least this share of the shortest one's variance."""
MISFIT = 0.15
"""The share by which the five levels miss a real clock's variance at any octave."""
WHITE_FM_PULL = 2.0
"""In log likelihood for each factor of e. It keeps white FM that jitter hides at about its standard error, so that a
clock can't win the scale by passing all its noise off as jitter."""
FIT_STEPS = 10
"""Of a fit. Thirty score no better."""
FLICKER_EPOCHS, FLICKER_SHORT_DAYS, FLICKER_LONG_DAYS = 10.0, 15.0, 150.0
"""The white FM that stands in for flicker equals it at a tau of so many epochs, or at most so many days. The rate walk
that stands in for it does so at the last."""
LARGEST_VARIANCE = 1e10
"""Of any level. Anything noisier is a broken channel, and its variance would leave no digits for the others'."""
LEVEL_MARGIN, YOUNG_MARGIN_SAMPLES = 1.15, 8.0
"""Fitted variances are put in force times (margin + this / samples), since one that is too low makes false faults."""

# Tuning: levels that were given.
MISMATCH_OCTAVES, MISMATCH_SIGMAS = 4, 6.5
"""They are judged on so many of the shortest octaves, with this margin, which is halved once they are raised. It is
wide because the question is asked again and again."""
REPORTED_SAMPLES = 48
"""Raised levels are reported after so many samples, which give the factor to about 15%."""
MISMATCH_FACTOR, RECOVERED_FACTOR, QUIET_FACTOR = 1.5, 1.25, 0.5
"""Times the given levels: above the first they are raised, until under the second. Under the third is reported."""
LARGEST_FACTOR = 1e4
"""As `LARGEST_VARIANCE`."""

# Tuning: the long term.
DRIFT_SIGMAS = 4.0
"""A drift is learnt afresh once an octave shows it at this many standard errors."""
DRIFT_CENTRING_DAYS = 20.0
"""The time constant with which the scale's drift goes to its members' median. Shorter lets their noise in."""
DRIFT_CENTRING_AGE_SHARE = 0.06
"""But it is at most this share of the oldest member's age, or a young scale would keep the drift of its first hours."""
LONG_TERM_DAYS = 90.0
"""A clock's Hadamard variance at this tau gives its long-term share."""
RECENT_RATE_DAYS, USUAL_RATE_DAYS = 10.0, 365.0
"""The memories of the two mean rates whose difference is how far a clock has strayed."""
RATE_HOLDING_DAYS = 20.0
"""The time constant of the pull on the scale's rate. Shorter is steadier at a year, and less so at a month."""
STRAY_SIGMAS = 1.4
"""A clock that has strayed by this many of its long-term deviations has half its say in that pull."""
DRIFTING_DAYS = 60.0
"""A clock whose drift moves its rate by one such deviation in this time counts as half drifting."""
