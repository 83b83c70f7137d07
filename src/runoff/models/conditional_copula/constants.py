"""Every constant of `conditional-copula`, with its reason. Rates and ages are in years.

Those marked "searched" were chosen on synthetic books with seeds from 1000, with the public claim files in view.
`python -m benchmarks.ablation` shows what each mechanism earns. "Schedule P" is the accident years 1988–1997 of the
CAS loss reserving data (Meyers and Shi).
"""

from typing import NamedTuple

from runoff.stats.drift import DriftPrior


class WeightPrior(NamedTuple):
    """A term's share of a claim's size, for claims just reported and for old ones."""

    young: float
    young_sd: float
    old: float
    old_sd: float


class AgePrior(NamedTuple):
    """A rate by age. Its deviations have the standard deviation `sd / (1 + age) ** narrowing`."""

    mean: float
    sd: float
    narrowing: float
    correlation: float  # between one age and another twice as old


# What is learnt from
FEWEST_PAYMENTS = 30  # on claims already open. With fewer, a triangle method is safer.
FEWEST_STEPS = 3  # a younger book moves in steps of less than a year
STRAY_SHARE = 0.01  # of the oldest reports, which do not make a young book old
BEYOND_CHANCE = 3.0  # standard deviations
CAP_LEVEL = 0.95  # the quantile at which amounts are capped where a few must not decide an average
LARGE_RANK, LARGE_MULTIPLE = 10, 20.0  # a claim this many times the tenth largest is beyond the book's experience

# Size. Searched. An old claim is taken at about its case reserve unless the book clearly shows otherwise.
TERMS_WITH_CASE_RESERVES = {
    "claim": WeightPrior(0.2, 0.4, 0.0, 0.05),
    "case reserve": WeightPrior(0.5, 0.4, 0.9, 0.2),
    "root of case reserve": WeightPrior(0.2, 0.4, 0.1, 0.05),
    # Neither of these rises when a case reserve is paid, so a settlement is no sign of more to come.
    "incurred": WeightPrior(0.0, 0.2, 0.0, 0.03),
    "last payment up to case reserve": WeightPrior(0.1, 0.2, 0.0, 0.05),
}
TERMS_WITHOUT_CASE_RESERVES = {
    "claim": WeightPrior(0.4, 0.4, 0.2, 0.3),
    "paid to date": WeightPrior(0.0, 0.2, 0.0, 0.2),
    "root of paid to date": WeightPrior(0.3, 0.3, 0.4, 0.3),
    "last payment": WeightPrior(0.0, 0.15, 0.0, 0.15),
    "root of last payment": WeightPrior(0.3, 0.3, 0.4, 0.3),
}
WHOLE_ABOVE_SHARE = 0.005  # of the line's case reserves. What an old claim has above it counts in full, unweighted.
WHOLE_AGES = (1.0, 3.0)  # between which that rule comes in. Searched: young claims' large reserves are less sure.
TRAIT_SD = 0.5  # of a covariate's effect on the logarithm of size
MOST_LEVELS, FEWEST_CLAIMS_IN_LEVEL = 12, 20  # of a text covariate, so that each effect has evidence
ROUNDS = 2  # of fitting rates to sizes and sizes to rates. Searched: more change nothing.
MOST_ROWS_FOR_WEIGHTS = 200_000  # a dozen weights need no more
WEIGHT_POWER = 1.2  # rows count as 1 / size to this power. Searched: near 1, the large claims are fitted too.
SMALLEST_SIZE = 0.1  # of the mean at the age, added to each size in variances, as tiny claims can surprise
COUNTS_WEIGHT = 0.25  # of the size that a cohort's claim counts imply, over root (1 + age). Searched.
MOST_SHORTFALL = 2.0  # a cohort is pulled towards no more than three times its own size
OPEN_COUNTS_SHARE = 0.5  # of those counts that are of open claims. The rest are of reported claims. Searched.
ADEQUACY_DRIFTS = {0.01: 0.7, 0.05: 0.2, 0.15: 0.1}  # yearly deviations of adequacy, and the share of books with each
SEVERITY_DRIFT = 0.03  # the yearly deviation of claims' true size from the price index. Searched.

# Development by age
# Schedule P: late years pay 0.3 to 0.5 of the case reserves, which end up costing 1.1 to 1.2 times their amount.
PAY_RATE = AgePrior(mean=0.4, sd=0.3, narrowing=0.2, correlation=0.6)
GROWTH = AgePrior(mean=0.06, sd=1.0, narrowing=1.0, correlation=0.35)  # of incurred, per unit of size, before inflation
# Schedule P: late payments fall to a median 0.6 of the year before's, with quartiles of 0.4 and 0.7.
CARRY = AgePrior(mean=0.6, sd=0.5, narrowing=0.75, correlation=0.35)
PAY_RATE_WANDER = 0.4  # without case reserves: its relative deviation per root of log (1 + age). Searched.
LEAST_PAY_RATE = 0.05  # so that every reserve is paid in the end
MOST_TAIL_CARRY = 0.85  # Schedule P: nine books in ten decay faster than this
VARIANCE_POWER = 1.8  # a claim's variance grows as its size to this power. Searched.
DISPERSION_PRIOR_ROWS = 100  # an age's dispersion leans on that of all ages as if by so many rows
CALENDAR_NOISE = 0.06  # in one year's rate at an age, however many claims there are. Searched.
LARGEST_MOVE = 0.5  # by which one claim may move its age's ratio from the prior's. It binds at thin ages.
LARGEST_SURPRISE = 0.25  # of the root of all squared surprises. One claim's excess over it is shared by all ages.
LONGEST_TAIL = 15  # what is left so long after the oldest age is paid then
GIVEN_TAIL_YEARS = 8  # over which the latest origin pays a tail that the user gives: 98% of it at the usual decay
NEGLIGIBLE_REMAINDER = 0.001  # of the reserve, which is paid at once so that cash flows end

# After closing
REOPENING_POWER = 0.55  # the chance of paying again grows as paid to date to this power. Searched.
UNPAID_SIZE = 0.1  # of the mean payment, added to paid to date there, as claims closed unpaid reopen too
REOPENING_DECAY, DECAY_PRIOR_EVENTS = 0.3, 10  # of the chance in a year, unless more events show otherwise. Searched.
REOPENING_PRIOR_EVENTS = 20  # a year's own rate gets half the weight at so many events
MOST_RETURNING = 0.95  # in one step, so that some closed claims are always left to learn from

# Unreported claims
FREQUENCY = DriftPrior(drift=0.0, drift_sd=0.1, level_sd=0.04, rate_sd=0.03)  # books grow by up to a tenth a year
PROMPT_CLAIMS = 150  # claims reported in their accident's step count as so many late ones. Searched.
STORM = 1.5  # a month with more than so many times the median count adds no more to the reporting pattern
LEAST_MONTHLY_SPREAD = 0.05  # of a month's accidents around their trend

# Inflation
INFLATION = DriftPrior(drift=0.03, drift_sd=0.03, level_sd=0.02, rate_sd=0.015)  # a few points a year is usual
INFLATION_PERSISTENCE = 0.7  # the share of a rate's departure from the usual that lasts another year. Searched.
INFLATION_POWER = 0.3  # payments are compared on it: logarithms follow the smallest claims, and amounts the largest
FEWEST_LIKE_PAYMENTS = 5  # for a step to have a price level, or a kind of payment a variance of its own

# The range
LIKE_CLAIMS = 60  # past steps from which a claim's next one is drawn, and in the band of the largest claims
BAND_GROWTH = 3  # each band of smaller claims has so many times more, as their reserves matter less
PARAMETER_DRAWS = 256  # from the normal approximation to the rates' errors, in mirrored pairs
MODEL_ERROR = 0.04  # of a factor on all payments, for what the fit cannot see. Set for coverage on the searched books.
GIVEN_TAIL_ERROR = 0.3  # of what a user's tail adds. Schedule P: so much do books differ in their late development.
MOST_RESCALING = 2.0  # of like claims' outcomes. Any further shortfall from the expected value is added evenly.

# The cost of simulating. Set so that the sample's error is well under 3% of the range.
PATHS, FEWEST_PATHS = 3_000, 100  # open claims in a scenario, and in each of its origins
PATHS_OF_ARRIVALS = 1_000  # in a scenario, for the unreported and for each kind of return
PATH_END = 0.01  # of a claim's value. When less is left it is paid at once.
MOST_COPIED = 8_192  # past arrivals of one kind that the simulation copies
PILOT_PATHS, PILOT_SCENARIOS = 4_000_000, (4, 200)  # that find the cessions of the claims left out
RANGE_VALUES, RANGE_PATHS = 12, 2_000  # the grid from which a claim's own range is read, and the paths at each point

# Habits of claims systems, and what is worth a warning
FEWEST_CLAIMS, FEWEST_OPEN_CLAIMS = 20, 100  # to judge a habit by, and a step's closures
LEAST_SHARE_RECORDED = 0.7  # of today's share of claims with a case reserve, below which a past step lacked them
LEAST_SHARE_WAITING = 0.25  # of the usual share of unpaid reports, below which a file lists only paid claims
NOTABLE_LATE_SHARE = 0.02  # of the money, first paid after the status rule would have closed the claim
CLEAR_OUT_JUMP = 0.3  # in the share of open claims closed unpaid in a step
NOTABLE_ADEQUACY = 0.05  # a change in the adequacy of case reserves
