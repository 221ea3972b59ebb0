"""Exit statuses."""

DONE = 0
REFUTED = 1
BAD_INPUT = 2
NO_ANSWER = 3
BUG = 70
INTERRUPTED = 130

OUT_OF_MEMORY = "the limit of this machine's memory was reached"
