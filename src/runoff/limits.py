"""The sizes past which input is refused. Each is well above a large insurer's needs."""

MAX_ROWS = 500_000_000
MAX_LINES = 1_000
MAX_COLUMNS = 2_000
MAX_FIELD_CHARACTERS = 100_000
MAX_FILE_BYTES = 16 * 2**30
MAX_WORKBOOK_BYTES = 2 * 2**30
MAX_SHEET_CELLS = 100_000_000
# Claims pack about tenfold. Small files may pack as they like.
MAX_PACKING_RATIO = 200
FREELY_PACKED_BYTES = 64 * 2**20
MAX_AMOUNT = 10**15
# Systems write 1900-01-01 and 9999-12-31 for a date that they do not know.
FIRST_YEAR, LAST_YEAR = 1901, 2199
MAX_SPAN_YEARS = 100
MAX_ORIGINS = 600
MAX_SIMULATIONS = 1_000_000
