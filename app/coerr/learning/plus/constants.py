"""Every tuned number of the policy, with its reason. A change to one that `update` uses needs a new state.VERSION."""

import numpy as np

# Time constants: a report's weight falls to 1/e over each
PROFILE_DAYS = 100  # a season, so that each part of the week rests on a dozen reports or more
RECENT_DAYS = 12  # about two weeks: a holiday or road works
SLOW_LEVEL_DAYS = 3.5  # half a week, so that one odd day does not set it
MIDDLE_LEVEL_PARTS = 3.2  # about a working day: its weather, its events
FAST_LEVEL_SLOTS = 0.45  # little but the last report
LONG_WINDOW = 300.0  # reports, for what changes slowly: coefficients, context effects and a site's usual error

# Seasonal profile
HALF_CREDIBLE = 0.6  # reports on a season at which its forecast is half believed; the first errors are the table's
WEEKDAY_GAIN = 0.11  # a weekday comes round once a week, so this averages about two months
DAILY_GAIN = 0.18  # for the indices that come round daily: they follow a change in the day's shape within a week
OFFSET = 0.1  # of the average, added to a root that divides: noise does not shrink to nothing along with demand
MOST_RATIO = 1.8  # one burst must not become a season, or be put down to its context
BREAK_RATIO = 1.5  # a report that raises the sum of all others by this factor is a structural break
LEAST_KEPT = 1e-6  # of the profile at a break, so that its ratios stay defined
LEVEL_DROP = 0.3  # a slow level under this is no passing dip
ERRATIC = 0.6  # the usual error of a site whose quiet weeks are normal, and so no drop

# Levels
LEVEL_PRIOR = np.array([1.5, 0.6, 0.05])  # average reports that hold each level to the slower one

# Regression
# In the order of `Design.of`; what steady traces settle near.
PRIOR_COEFFICIENTS = np.array([0.0, 0.1, 0.0, 0.3, 0.6, 0.5])
RIDGE_PENALTY = 3.0  # weak, since the whole fleet's reports soon settle the coefficients
LEVERAGE = 0.6  # keeps one report with extreme regressors from settling the coefficients
LEAST_OF_BASE = 0.2  # the regressors may not cancel the base, or a root could be negative
OUTLIER = 4.0  # times the usual root, at which a report is winsorized: a burst must not set the coefficients

# Contexts
KNOT_PRIOR = 4.0  # reports that hold a knot to no effect, so that useless contexts do little harm

# Errors
PRIOR_ERROR = 0.3  # between a steady site's and a bursty one's
ERROR_WINDOW = 20.0  # reports: a holiday season or a bad meter widens the forecast within days
ERROR_PRIOR = 8.0  # reports that hold the recent error to the usual one
WORST_ERROR = 4.0  # one miss must not widen the interval for weeks
OUT_OF_SAMPLE = 1.5  # of the profile's variance, which is measured after it has seen the hours just before
NOISE_POWER = 0.65  # Taylor's law: errors grow more slowly than the forecast

TAIL_FROM = 2.0  # standard deviations: misses beyond this measure the weight of the upper tail
TAIL_TO = 8.0  # one extreme report must not set that weight
TAIL_WINDOW = 1000.0  # reports, since only a few in a hundred say anything about the tail
TAIL_FADE = 4.0  # halves the stretch at a dispersion of a tenth, since a wide Gamma has a long tail of its own
TAIL_PRIOR = 100.0  # reports that hold the weight to 1, which is typical of real traffic

# Short-term forecast
SHORT_TERM_HOURS = 3  # after this long, the last report says no more than the levels do
# In the order of the regressors in `short_term`: stay near the last report, and make the usual change.
SHORT_PRIOR = np.array([0.8, 0.1, 1.0, 0.0, 0.0, 0.3, 0.2, 0.3, 0.0])
SHORT_RIDGE = 10.0  # reports that hold the coefficients to the prior
SHORT_WINDOW = 700.0  # reports: enough for nine coefficients
SHORT_LEVERAGE = 0.01  # keeps one report with extreme regressors from settling the coefficients
WINSORIZED = 2.4  # standard deviations: a larger miss counts as one of this size
SMOOTHING_GAIN = 0.25  # the smoothed root averages about four reports
DAILY_CHANGE_GAIN = 0.12  # about a week of days
HOURLY_CHANGE_GAIN = 0.02  # about two days of hours
CHANGE_LIMIT = 3.2  # standard deviations: one outage must not become a usual change
SHORT_ERROR_GAINS = np.array([0.25, 0.04, 0.003])  # errors come in clusters, of minutes and of hours
SHORT_ERROR_WEIGHTS = np.array([0.4, 0.35, 0.25])
SHORT_WORST_ERROR = 12.0  # standard deviations: a jump widens the next few forecasts, but not the whole day's
HOURLY_ERROR_GAIN = 0.18  # for each day
HOURLY_ERROR_RANGE = 5.0  # an hour counts as at most this much calmer or noisier than the others
HOURLY_ERROR_POWER = 0.7  # an hour's errors rest on few reports, so they are followed only in part
UNUSUAL = 3.0  # standard deviations from the seasonal forecast: what lies beyond has a coefficient of its own

# Level shifts and bursts
SURPRISE = 4.0  # standard deviations above the forecast
LEAST_SHIFT = 1.25  # of the root, so about half as much demand again: the levels follow anything less
KNOWN_DAYS = 2.5  # of reports on a season, before which a surprise is more likely the season's own shape
LARGEST_BURST = 10.0  # times the level, in roots: a site that wakes from silence has no level to measure by
BURST_GAIN = 0.35  # a burst on working days is still expected after a weekend without it
FIRST_CHANCE = 0.2  # of a burst that was seen once
LEAST_CHANCE = 0.15  # under this a burst is forgotten, so one that was seen once goes when it first fails to come
EXPECTED_CHANCE = 0.3  # over this it enters the forecast, so from its third time on
SURE_CHANCE = 0.7  # the same at an erratic site, where two surprises often meet by chance

# Censored reports
SEARCH_FROM = 0.55  # unexpected saturated reports in a row: one comes by chance
SEARCH_STEP = 0.28  # of the root, for each further one
LONGEST_SEARCH_STEP = 0.6  # so demand is taken to grow by two and a half times in a slot at most
NO_SURPRISE = 0.1  # a site that had less chance of enough capacity than this shows nothing by being full
SATURATED_AGEING = 2.0  # an imputed report repeats its forecast, so it ages the short-term one faster than silence
HEADROOM = 3.0  # the most that a saturated report's root is raised by, so that saturation cannot compound
TAIL_DISPERSION = 0.6  # of the dispersion: imputing with all of it feeds on its own errors
TAIL_UNCERTAINTY = 0.1  # the dispersion added at a season's first report

# Pooling
POOLED_REPORTS = 0.4  # what the fleet's profile counts as: a site's first report outweighs it
SWEEPS = 2  # of fitting size and shape in turn: one leaves a site that is seen only at night far too small
COMMON_PRIOR = 2.0  # sites without a surprise, added to the fleet's, so that one other site's noise does little
COMMON_FOLLOW = 0.3  # of the other sites' surprise: what has begun there often goes on here
COMMON_WIDENING = 5.0  # for the fourth power of a common rise: a small one is noise, and a large one is seldom over
RISE_SECONDS = 900  # a rise is mostly over after this long, so a longer slot has seen all of it
MOST_WIDENING = 6.0  # so that a jump at every site does not rent many times its size
FLAT_PRIOR = 0.01  # keeps an empty fleet's shape defined

# Exploration
REVISIT_SLOTS = 16  # times the span of a site's reports, the revisit interval squared: two days after two days
LONGEST_SPAN_DAYS = 40  # a longer quiet past earns no more trust, so the interval stops at nine days
PROBE_POWER = 3  # next to nothing before a probe is due, and soon enough after to outbid a good site
SOME_DEMAND = 0.03  # of the median site's root: a report of less shows no sign of life
AS_BUSY = 0.55  # of the fleet's root now: finding nothing at a quieter time says nothing of this one
LEAST_PROBE = 0.01  # a weaker probe is none, so that spare money is not spent on a dead site in every slot
FORCED_PROBE = 0.95  # of the capacity, reached after nearly three revisit intervals: such a start is expensive
SILENT_FLEET = 1e-3  # of the smallest capacity: what to probe for when no site has any demand
