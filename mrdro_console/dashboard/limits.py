"""Limits on how much one dashboard request may read or solve."""

MAX_ADDRESS_BYTES = 8_000
MAX_BODY_BYTES = 2_000_000
MAX_UPLOAD_BYTES = 10_000_000
MAX_UPLOAD_BODY_BYTES = 25_000_000  # a new file, beside the last one in base64
MAX_FORM_ROWS = 1_000  # regions in one form
MAX_ROWS = 1_000  # on one page of a list
MAX_PERIODS = 400  # of history
MAX_TRUST_ROWS = 1_000_000  # periods × regions × sources, averaged for trust over time
MAX_CELLS = 100_000  # in one answer: sources × regions, or sources × periods

MAX_WHAT_IFS = 24  # queued at once, so that threads remain for the other pages
WHAT_IF_WAIT_SECONDS = 20.0  # the longest wait in that queue
WHAT_IF_SECONDS = 10.0  # the solver's time limit
MAX_WHAT_IF_SIZE = 400_000  # regions × scenarios
QUICK_CURVE_SIZE = 40_000  # regions × scenarios; a larger curve is coarser, and on request
CURVE_POINTS, SLOW_CURVE_POINTS = 21, 8
MAX_REPLAYED_ROWS = 250_000  # forecasts that a what-if replays to leave out a source
