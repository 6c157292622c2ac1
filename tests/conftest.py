"""What every folder of tests needs."""

import signal

# A shell's background job starts with SIGINT ignored, and so would the programs that tests stop.
signal.signal(signal.SIGINT, signal.default_int_handler)
