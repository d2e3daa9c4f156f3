"""The numbers of random points at which data are examined, as by `Box.sample`.

A sample of n uniform points misses a region with the share p of the box with the probability
(1 − p)ⁿ. So it meets one with p = 4/n about 98 times in 100. Results depend on these sizes.

Light enough for `table` and `check` to import.
"""

TINY_SAMPLE = 64  # for a median, or to meet a sixteenth of the box
SMALL_SAMPLE = 256  # for the size of a function within a small factor, or to meet 2% of the box
MEDIUM_SAMPLE = 1024  # for a mean within a few per cent, or to meet 0.4% of the box
LARGE_SAMPLE = 4096  # for a search, or to meet a thousandth of the box
