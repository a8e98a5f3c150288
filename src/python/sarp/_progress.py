"""A progress bar on one line, which a terminal and a notebook both rewrite. It can count on no package but NumPy."""

import sys
import time

WIDTH = 24
DELAY_SECONDS = 0.3


def is_watched() -> bool:
    return "ipykernel" in sys.modules or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


class Progress:
    def __init__(self, shows: bool, chains: int, thin: int, draws: int | None):
        """For the chains of this rank. draws is None where the run stops at an ESS."""
        self.shows, self.chains, self.thin, self.draws = shows, chains, thin, draws
        self.start = time.monotonic()
        self.first_seen: tuple[float, float] | None = None  # the time, and the draws by then
        self.length = 0

    def __call__(self, warmups: int, iterations: int, first_draw: int) -> None:
        now = time.monotonic()
        if not self.shows or now < self.start + DELAY_SECONDS:
            return
        done = max(first_draw, 0) + iterations / (self.chains * self.thin)
        if not iterations:
            line = f"Warm-up {warmups // self.chains}"
        elif self.draws is None:
            line = f"Draw {done:.0f}"
        else:
            since, before = self.first_seen = self.first_seen or (now, done)
            filled = int(WIDTH * min(done / self.draws, 1))
            line = f"[{'#' * filled:.<{WIDTH}}] Draw {done:.0f} of {self.draws}"
            if done > before:
                left = round((self.draws - done) * (now - since) / (done - before))
                line += f", {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"
        self._show(line)

    def close(self) -> None:
        if self.length:
            self._show("")
            print(end="\r", file=sys.stderr, flush=True)

    def _show(self, line: str) -> None:
        self.length = max(self.length, len(line))
        print(f"\r{line:{self.length}}", end="", file=sys.stderr, flush=True)
