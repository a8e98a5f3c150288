"""Runs cases of the property test, whose source is in properties/."""

from typing import NamedTuple

from launch import BUILD, run


class Case(NamedTuple):
    outcome: str  # right, flagged, refused or wrong
    seconds: float
    line: str


def run_cases(first: int, count: int, ranks: int) -> list[Case]:
    result = run(BUILD / "tests" / "properties", "-first", first, "-count", count, ranks=ranks)
    lines = result.stdout.splitlines()
    if result.returncode or len(lines) != count:
        raise RuntimeError(f"The cases from {first} on {ranks} ranks broke off:\n{result.stdout}{result.stderr}")
    return [Case(line.split()[1], float(line.split()[3]), line) for line in lines]
