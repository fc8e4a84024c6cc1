"""The benchmark's own count of runs and CPU time, which takes no method's word for them."""

import time


class Counted:
    def __init__(self, margin):
        self._margin, self._start = margin, time.process_time()
        self.runs = 0

    def __call__(self, *x, **named):
        self.runs += len(next(iter([*x, *named.values()])))
        return self._margin(*x, **named)

    def record(self, **outcome):
        return {"runs": self.runs, "seconds": time.process_time() - self._start, **outcome}
