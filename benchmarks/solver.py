"""The solver beside plain CP-SAT and HiGHS: `python -m benchmarks.solver` prints Markdown tables.

Times are CPU seconds of one process, so other load on the machine matters little. Exits non-zero if a peer
contradicts an optimum of ours.
"""

import argparse
from dataclasses import dataclass
from statistics import mean, median
from time import process_time

from benchmarks.knapsacks import FAMILIES
from benchmarks.solver_peers import PeerResult, time_highs, time_plain_cp_sat
from coerr.solver.approximate import approximate
from coerr.solver.engine import DEFAULT_TIME_LIMIT
from coerr.solver.exact import solve
from coerr.solver.knapsack import Knapsack, Solution

PEERS = {"plain CP-SAT": time_plain_cp_sat, "HiGHS": time_highs}
TARGET_RATIO = {1_000: {"plain CP-SAT": 25, "HiGHS": 10}, 10_000: {"plain CP-SAT": 50, "HiGHS": 50}}
LEAST_PEER_SECONDS = {1_000: 4.0, 10_000: 8.0}
CLEARLY = 2  # a peer is stopped at this multiple of the target ratio
REPEATS = 3
SMALL_FLEET, SMALL_SEEDS, HUGE_FLEET = 20, 50, 100_000
DELTA = 1.01
AGREEMENT = 1e-9  # plain CP-SAT works on values rounded to millionths


@dataclass(frozen=True)
class Run:
    """One knapsack, solved by us and by each peer."""

    seconds: float
    solution: Solution
    peers: dict[str, PeerResult]


def time_solve(knapsack: Knapsack, delta: float | None = None) -> tuple[float, Solution]:
    """The median of a few repeats, unless the first runs into the time limit."""
    seconds = []
    for _ in range(REPEATS):
        start = process_time()
        solution = solve(knapsack) if delta is None else approximate(knapsack, delta)
        seconds.append(process_time() - start)
        if solution.status == "time_limit":
            break
    return median(seconds), solution


def race(knapsack: Knapsack) -> Run:
    sites = len(knapsack.price)
    seconds, solution = time_solve(knapsack)
    peers = {}
    for name, time_peer in PEERS.items():
        to_exceed_target = max(LEAST_PEER_SECONDS[sites], CLEARLY * TARGET_RATIO[sites][name] * seconds)
        peers[name] = time_peer(knapsack, to_exceed_target if solution.status == "optimal" else DEFAULT_TIME_LIMIT)
        cross_check(name, peers[name], solution)
    return Run(seconds, solution, peers)


def cross_check(name: str, peer: PeerResult, ours: Solution) -> None:
    if peer.value is None:
        return
    beats_our_bound = peer.value * (1 - ours.gap) > ours.value * (1 + AGREEMENT)
    proves_less = peer.proved and peer.value < ours.value * (1 - AGREEMENT)
    if beats_our_bound or proves_less:
        raise SystemExit(f"{name} gave {peer}, against our {ours.status} {ours.value}")


def peer_cells(name: str, runs: list[Run], target: int) -> list[str]:
    """Its time, its least ratio to ours, and how far below our rental it was where it proved nothing."""
    results = [run.peers[name] for run in runs]
    stopped = [run for run in runs if not run.peers[name].proved]
    closest = min(runs, key=lambda run: run.peers[name].seconds / run.seconds)
    ratio = closest.peers[name].seconds / closest.seconds

    time = f"{'> ' if stopped else ''}{mean(result.seconds for result in results):.2f} s"
    verdict = f"{'' if closest.peers[name].proved else '> '}{int(ratio):,}×"
    if any(run.solution.status != "optimal" for run in runs):
        verdict = "see gaps"
    elif ratio < target:
        verdict += f" (target {target})"
    if not stopped:
        return [time, verdict, "none"]
    values = [(run.peers[name].value, run.solution.value) for run in stopped]
    shortfall = max(1.0 if theirs is None else 1 - theirs / ours for theirs, ours in values)
    worst = "no rental" if shortfall == 1 else f"{max(shortfall, 0):.4%} short"
    return [time, verdict, f"{len(stopped)} of {len(runs)}, {worst}"]


def proof_cell(solutions: list[Solution]) -> str:
    unproved = [solution.gap for solution in solutions if solution.status != "optimal"]
    return f"{len(unproved)} of {len(solutions)}, gap {max(unproved):.5%}" if unproved else "none"


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:,.{0 if seconds >= 0.01 else 2}f} ms"


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_peers_table(seeds: int) -> None:
    peer_columns = (column for name in PEERS for column in (name, "least ratio", "unproved"))
    print_header("family", "sites", "coerr", "unproved", *peer_columns)
    for sites, targets in TARGET_RATIO.items():
        for family, make in FAMILIES.items():
            runs = [race(make(sites, seed)) for seed in range(seeds)]
            ours = milliseconds(mean(run.seconds for run in runs)), proof_cell([run.solution for run in runs])
            theirs = (cell for name in PEERS for cell in peer_cells(name, runs, targets[name]))
            print_row(family, f"{sites:,}", *ours, *theirs)


def print_extremes_table(seeds: int) -> None:
    print_header("family", "sites", "median", "mean", "unproved", f"δ = {DELTA}, mean")
    for sites, count in ((SMALL_FLEET, SMALL_SEEDS), (HUGE_FLEET, seeds)):
        for family, make in FAMILIES.items():
            knapsacks = [make(sites, seed) for seed in range(count)]
            seconds, solutions = zip(*map(time_solve, knapsacks), strict=True)
            roughly = mean(time_solve(knapsack, DELTA)[0] for knapsack in knapsacks)
            times = milliseconds(median(seconds)), milliseconds(mean(seconds))
            print_row(family, f"{sites:,}", *times, proof_cell(list(solutions)), milliseconds(roughly))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="knapsacks of each family and size (default: 3)")
    seeds = parser.parse_args().seeds
    if seeds < 1:
        parser.error("--seeds should be at least 1")
    print_peers_table(seeds)
    print()
    print_extremes_table(seeds)


if __name__ == "__main__":
    main()
