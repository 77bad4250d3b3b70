"""Every tuned number of the policy, with its reason. A change to one that `update` uses needs a new state.VERSION."""

import numpy as np

# Time constants: a report's weight falls to 1/e over each
PROFILE_DAYS = 100  # a season, so that each part of the week rests on a dozen reports or more
RECENT_DAYS = 12  # about two weeks: a holiday or road works
LAST_SLOTS = 1.2  # about as long as a burst lasts
SLOW_LEVEL_DAYS = 3.5  # half a week, so that one odd day does not set it
MIDDLE_LEVEL_PARTS = 3.2  # about a working day: its weather, its events
FAST_LEVEL_SLOTS = 0.45  # little but the last report

# Seasonal profile
HALF_CREDIBLE = 0.6  # reports on a season at which its forecast is half believed; the first errors are the table's
WEEKDAY_GAIN = 0.11  # a weekday comes round once a week, so this averages about two months
HOURLY_GAIN = 0.2  # an hour comes round daily, and matters much when slots are short
RECENT_GAIN = 0.18  # follows a change in the day's shape within a week
RATIO_OFFSET = 0.08  # of the average, added to both sides: ratios of smaller roots are noise
MOST_RATIO = 1.8  # one burst must not become a season
BREAK_RATIO = 1.5  # a report that raises the sum of all others by this factor is a structural break
LEAST_KEPT = 1e-6  # of the profile at a break, so that its ratios stay defined
LEVEL_DROP = 0.3  # a slow level under this is no passing dip
LEVEL_DROP_GAIN = 0.5  # of such a drop, the power that each report moves into the profile
ERRATIC = 0.6  # the error of a site whose quiet weeks are normal

# Levels
LEVEL_PRIOR = np.array([1.5, 0.6, 0.05])  # average reports that hold each level to the slower one
NOISY_LEVELS = 1.5  # more firmly, per squared error, where reports are noisy
LAST_PRIOR = 0.04  # reports that return the naive forecast to the average within a few slots

# Regression
# In the order of `Design.of`; what steady traces settle near.
PRIOR_COEFFICIENTS = np.array([0.0, 0.0, 0.1, 0.0, 0.3, 0.6, 0.5])
SITE_PENALTY = 60.0  # a site's own reports are too few to fit its coefficients
RIDGE_PENALTY = 3.0  # weak, since the whole fleet's reports soon settle the coefficients
REGRESSION_WINDOW = 300.0  # reports; long, since what predicts demand changes slowly
LEVERAGE = 0.6  # keeps one report with wild regressors from settling the coefficients
LEAST_OF_BASE = 0.2  # the regressors may not cancel the base, or a root could be negative
OUTLIER = 4.0  # times the usual root, at which a report is winsorized: a burst must not set the coefficients

# Contexts
KNOT_PRIOR = 4.0  # reports that hold a knot to no effect, so that useless contexts do little harm
KNOT_WINDOW = 100.0  # reports, so that an effect can change
CONTEXT_WINDOW = 500.0  # reports behind a context's mean and variance, so that knots move slowly
MOST_EFFECT = 3.0  # one burst must not be put down to its context

# Errors
PRIOR_ERROR = 0.3  # between a steady site's and a bursty one's
ERROR_WINDOWS = np.array([200.0, 20.0])  # reports: the site's nature, and its present state
ERROR_PRIORS = (1.0, 8.0)  # reports that hold the first to the fleet's error, and the second to the first
WORST_ERROR = 4.0  # one miss must not widen the interval for weeks
NOISE_OFFSET = 0.12  # of the average: errors do not shrink to nothing along with the forecast
NOISE_POWER = 0.65  # Taylor's law: errors grow more slowly than the forecast
BURSTS = 0.2  # the standard deviation outgrows the mean error when demand comes in bursts
FEW_REPORTS = 0.7  # the share of dispersion that a season's few reports add
FEW_REPORTS_FLOOR = 0.005  # the same outright, for a site with no noise
DRIFT = 0.2  # the dispersion that a time of day gains when unseen for the profile's time constant
NEW_SITE = 0.25  # the dispersion of a site that has never reported

# Censored reports
HEADROOM = 3.0  # the most that a saturated report's root is raised by, so that saturation cannot compound
TAIL_DISPERSION = 0.6  # of the dispersion: imputing with all of it feeds on its own errors
TAIL_UNCERTAINTY = 0.1  # the dispersion added at a season's first report
SATURATION_GAIN = 0.1  # the share of saturated reports covers about the last ten

# Pooling
POOLED_REPORTS = 0.4  # what the fleet's profile counts as: a site's first report outweighs it
POOLED_IF_NOISY = 3.0  # and more, per squared error, where one report says little
WELL_KNOWN = 0.3  # reports past which a season counts alike, so that often rented ones do not set the shape
FLAT_PRIOR = 0.01  # keeps an empty fleet's shape and error defined
SWEEPS = 2  # of fitting size and shape in turn
LEAST_ERROR = 0.1  # so that no site speaks for the whole fleet
SHOCK_SHRINKAGE = 4.0  # squared standard errors: a shock counts when the sites agree on it
COMMON_SHARE = np.array([0.0, 0.3, 0.0])  # of each level, how much of a site's own ratio gives way to the fleet's
COMMON_EXTRA = np.array([0.0, 0.0, 0.2])  # a shock that many sites felt lasts longer than one site's own

# Exploration
REVISIT_DAYS = 8  # a site unseen for over a week is worth a probe, whatever its forecast
STANDARD_ERRORS = 0.75  # of the upper confidence bound; more would outbid sites that are known to be good
LEAST_VARIANCE = 0.005  # so that a site with no noise still has a bound
WHEN_SATURATED = 0.03  # more of the root, at a site that is always saturated
PART_REVISIT = 4.0  # revisit intervals for one time of day, since there are eight to probe
SOME_DEMAND = 0.03  # of the median site's root: a report of less shows no sign of life
AS_BUSY = 0.55  # of the fleet's root now: finding nothing at a quieter time says nothing of this one
SPARSE = 0.04  # reports under which a season is as good as never seen
COUNTERPART = 0.15  # what a report on the other kind of day counts for
LEAST_PROBE = 0.01  # a weaker probe is none, so that spare money is not spent on a dead site in every slot
SILENT_FLEET = 1e-3  # of the smallest capacity: what to probe for when no site has any demand
AMPLE = 0.8  # the share of sites that a budget pays for, at which probes are not rationed
