"""The calls between the library's files go one way."""

import graphlib
import subprocess

from launch import BUILD, ROOT

FOLDERS = "sys fused theory random stats io mesh target spectrum pc prior likelihood model sampler run".split()  # noqa: SIM905


def calls():
    """For each source file, the files whose functions it names."""
    sources = [path.relative_to(ROOT) for folder in FOLDERS for path in (ROOT / "src" / folder).rglob("*.c")]
    homes, uses = {}, {}
    listings = subprocess.check_output(["nm", "-g", *(BUILD / "obj" / s.with_suffix(".o") for s in sources)], text=True)
    for source, listing in zip(sources, listings.strip().split("\n\n"), strict=True):
        symbols = [line.split()[-2:] for line in listing.splitlines()[1:]]
        homes |= {name: source for kind, name in symbols if kind in "Ti"}
        uses[source] = {name for kind, name in symbols if kind == "U"}
    return {source: {homes[name] for name in names if name in homes} for source, names in uses.items()}


def test_each_folder_uses_only_those_before_it():
    upwards = [
        f"{caller} calls {callee}"
        for caller, callees in calls().items()
        for callee in callees
        if FOLDERS.index(callee.parts[1]) > FOLDERS.index(caller.parts[1])
    ]
    assert upwards == []


def test_no_files_call_each_other_in_a_circle():
    graph = {source: callees for source, callees in calls().items() if source.parts[1] in ("model", "sampler", "run")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 40
