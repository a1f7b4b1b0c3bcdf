"""Timing two ways of doing the same work."""

import statistics
import time

import torch


def in_turns(ours, theirs, rounds):
    """The median seconds of each. They take turns, to meet the same load, after two to warm up."""

    def timed(work):
        start = time.perf_counter()
        work()
        if torch.cuda.is_initialized():
            torch.cuda.synchronize()
        return time.perf_counter() - start

    times = [(timed(ours), timed(theirs)) for _ in range(rounds + 2)]
    return [statistics.median(column) for column in zip(*times[2:], strict=True)]
