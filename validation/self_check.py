"""False alarms of the self-check, on 2,200 small runs of right samplers that right_runs.c makes.

It fails at one alarm in 500 or more, or if the identities were tested in under two thirds of the runs.
"""

import sys
from collections import Counter

from launch import BUILD, run

RUNS = 2200


def main() -> int:
    result = run(BUILD / "validation" / "right_runs", "-count", RUNS, timeout=3600)
    if result.returncode:
        print(result.stdout[-500:], result.stderr)
        return 1
    rows = [line.split() for line in result.stdout.splitlines()]
    print(f"{'':12}{'passed':>8}{'skipped':>8}{'failed':>8}{'largest |z|':>12}")
    for kind in dict.fromkeys(row[1] for row in rows):
        own = [row for row in rows if row[1] == kind]
        counts = Counter(row[3] for row in own)
        largest = max(abs(float(row[4])) for row in own if row[5] != "-")
        print(f"{kind:12}{counts['passed']:8}{counts['skipped']:8}{counts['failed']:8}{largest:12.1f}")
    alarms = [row for row in rows if row[3] == "failed"]
    tested = sum(row[3] != "skipped" for row in rows)
    for row in alarms:
        print("False alarm:", *row)
    print(f"{len(alarms)} false alarms in {len(rows)} runs, of which {tested} were tested")
    return int(len(rows) != RUNS or 500 * len(alarms) >= tested or 3 * tested < 2 * RUNS)


if __name__ == "__main__":
    sys.exit(main())
