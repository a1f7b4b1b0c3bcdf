"""The largest input that is taken. Beyond these, a file is far more likely damaged than real."""

SECONDS_A_DAY = 86_400

MOST_SIGNALS = 2048
MOST_DAYS = 60
MOST_HZ = 100_000
# For the channels that are read. Others, such as a pulse, may be slower.
LEAST_HZ = 16
# Of a recording in gzip or zip, which is unpacked into a temporary file.
MOST_UNPACKED_BYTES = 20_000_000_000
MOST_TABLE_BYTES = 500_000_000
MOST_TABLE_ROWS = 2_000_000
MOST_TABLE_COLUMNS = 2000
