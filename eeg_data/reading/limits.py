"""The largest input that is taken. Beyond these, a file is far more likely damaged than real."""

SECONDS_A_DAY = 86_400

MAX_SIGNALS = 2048
MAX_DAYS = 60
MAX_HZ = 100_000
# For the channels that are read. Others, such as a pulse, may be slower.
MIN_HZ = 16
# Of a recording in gzip or zip, which is unpacked into a temporary file.
MAX_UNPACKED_BYTES = 20_000_000_000
# Of a .mat or .npz, which is loaded whole.
MAX_ARRAY_BYTES = 4_000_000_000
MAX_TABLE_BYTES = 500_000_000
MAX_TABLE_ROWS = 2_000_000
MAX_TABLE_COLUMNS = 2000
# Rows times columns. Empty cells count, since they take memory too.
MAX_TABLE_CELLS = 50_000_000
