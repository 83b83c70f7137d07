"""The labels by which an edited workbook is read back. Rows and columns may be added around them."""

LINE, HOLDS = "Line", "Selections of"
WEIGHTS = "weights"
"""What a line's reserve sheet holds. Its development sheets hold `paid` and `incurred`."""

AGE, TAIL_AGE = "From age, in months", "Tail"
SELECTED, IN_THE_RUN, REASON = "Selected", "Selected in the run", "Reason for a change"
TO_ULTIMATE = "To ultimate"

ULTIMATES_TITLE, WEIGHTS_TITLE, RUN_TITLE = "Ultimate by method", "Weights and reserve", "Weights in the run"
ADJUSTMENT, CLAIMS, RESERVE, ULTIMATE = "Amount added", "Own figures for claims", "Reserve", "Ultimate"
TOTAL, TOTAL_IN_THE_RUN = "Total", "Total in the run"
FOLLOWS = "Follows the factors"
LIVE, AT_NEXT_RUN, NEVER = "yes", "at the next run", "no"

SETTINGS = "Settings"
SETTINGS_START = "# The settings of the run, from which `runoff selections` starts."
SHEET_COUNT = "# Sheets with selections: "
