"""The property test: 2,000 small problems, given in every way and with hard scalings, against dense algebra.

None may be wrong in silence, and 95% must be right. To see one again: build/tests/properties -first NUMBER -report
"""

import sys
from collections import Counter

from property_cases import run_cases

CASES, BATCH = 2000, 50


def main() -> int:
    outcomes: Counter[str] = Counter()
    seconds = 0.0
    for batch, first in enumerate(range(0, CASES, BATCH)):
        ranks = 2 if batch % 10 == 9 else 1
        for case in run_cases(first, BATCH, ranks):
            outcomes[case.outcome] += 1
            seconds += ranks * case.seconds
            if case.outcome != "right":
                print(f"ranks {ranks}: {case.line}", flush=True)
    counts = ", ".join(f"{outcomes[name]} {name}" for name in ("right", "flagged", "refused", "wrong"))
    print(f"{CASES} cases in {seconds:.0f} s of CPU: {counts}")
    return int(outcomes["wrong"] > 0 or outcomes["right"] < 0.95 * CASES)


if __name__ == "__main__":
    sys.exit(main())
