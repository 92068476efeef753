"""The default methods on every group of real walks, against bounds.txt."""

import importlib
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent


def read_bounds():
    lines = (HERE / "bounds.txt").read_text().splitlines()
    (_, *figures), *rows = (line.split() for line in lines if not line.startswith("#"))
    return {
        group: {
            figure: tuple(map(float, cell.split("/")))
            for figure, cell in zip(figures, cells, strict=True)
            if cell != "-"
        }
        for group, *cells in rows
    }


BOUNDS = read_bounds()


@pytest.fixture
def benchmark_walks(monkeypatch):
    monkeypatch.syspath_prepend(HERE.parents[1] / "benchmarks")
    return importlib.import_module("walks")


def test_every_group_has_bounds(shared, benchmark_walks):
    assert set(benchmark_walks.Walks(shared / "walks").groups) == BOUNDS.keys()


@pytest.mark.parametrize("group", BOUNDS)
def test_tracks_are_accurate_and_their_ellipses_cover_the_truth(shared, benchmark_walks, group):
    results = benchmark_walks.Walks(shared / "walks").run_group(group)

    broken = []
    for figure, bounds in BOUNDS[group].items():
        if figure == "coverage_pct":
            reached = benchmark_walks.coverage_pct(results)
            holds = bounds[0] <= reached <= bounds[1]
        else:
            reached = np.percentile(benchmark_walks.values_of(results, figure), (50, 90))
            holds = (reached <= bounds).all()
        if not holds:
            broken.append(f"{figure} is {np.round(reached, 2)}, against {bounds}")
    assert not broken, "; ".join(broken)


@pytest.mark.parametrize(
    "group",
    ["pocket", "hand", "mall", "outdoor_held", "outdoor_swing", "outdoor_pocket", "outdoor_run"],
)
def test_the_phone_setup_is_within_a_fifth_of_each_bound(shared, benchmark_walks, group):
    walks = benchmark_walks.Walks(shared / "walks")
    results = [walks.run(walk, name="phone") for walk in walks.of(group)]
    for figure in BOUNDS[group].keys() - {"coverage_pct"}:
        median = np.median(benchmark_walks.values_of(results, figure))
        assert median <= 1.2 * BOUNDS[group][figure][0], figure
