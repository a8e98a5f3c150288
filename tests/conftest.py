import re

import pytest
from launch import DATA, RANKS, ROOT

# The quick way through all the C: unit tests on one and two ranks without the long statistics, and some of each file.
BRIEF = re.compile(
    r"test_case\[(?!exactness|theory_simulated|(posterior|matern|moments)-.*-1\]"
    r"|edges-a_chain_takes).*-[12]\]"  # resident memory includes a sanitizer's
    r"|test_coarse_models_are_exact.*scale--coarse 1-2|without_paying.*(nuts|coarse 2-1|sat -gradient)"
    r"|test_exports|test_embedding|test_grid|test_bad_input.*-2\]"
    r"|test_arviz_reads|test_files_of_format|test_other_ranks|test_a_damaged_checkpoint"
    r"|test_the_shortest_call|test_petsc4py_is_shared.*1\]|test_an_intrinsic_field.*bym2-1|test_few_readings.*-1\]"
)

# The slowest tests, which `make test` leaves to `make test-long`. A star stands for any text.
LONG = re.compile("|".join(map(re.escape, (ROOT / "tests" / "long.txt").read_text().splitlines())).replace(r"\*", ".*"))


def pytest_addoption(parser):
    parser.addoption("--length", choices=["short", "long", "any"], default="any", help="by tests/long.txt")
    parser.addoption("--brief", action="store_true", help="run a selection, for a second build")


def move_to_other_ranks(items):
    """Of the tests that then differ in nothing, the first stays."""
    kept = {}
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        has_two_groups = "chain_groups 2" in str(parameters) or parameters.get("groups") == 2
        if (
            parameters.get("ranks", 1) > 1
            and not item.get_closest_marker("own_ranks")
            and not (has_two_groups and RANKS % 2)
        ):
            parameters["ranks"] = RANKS
        kept.setdefault((item.path, item.originalname, repr(parameters)), item)
    return list(kept.values())


def pytest_collection_modifyitems(config, items):
    if (length := config.getoption("--length")) != "any":
        items[:] = [item for item in items if bool(LONG.search(item.nodeid)) == (length == "long")]
    if RANKS > 1:
        items[:] = move_to_other_ranks(items)
    if config.getoption("--brief"):
        items[:] = [item for item in items if BRIEF.search(item.nodeid)]


@pytest.fixture
def data():
    """The folder of outside data."""
    if not DATA.is_dir():
        pytest.skip(f"{DATA} is missing")
    return DATA


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


def pytest_unconfigure(config):
    if hasattr(config, "workerinput"):
        return
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    passed, failed, errors, skipped = (len(reporter.stats.get(k, [])) for k in ("passed", "failed", "error", "skipped"))
    print(f"{passed} passed, {failed + errors} failed, {skipped} skipped")
