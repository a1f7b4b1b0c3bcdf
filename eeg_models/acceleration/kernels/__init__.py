"""Loops that numba compiles for this processor, and that `operations/` gives to autograd.

They check no bounds, and take contiguous float32 arrays. A function whose first two arguments are
`first` and `stop` does that part of the work, for `threads.in_parts`.
"""
