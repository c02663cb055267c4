"""Time wabah beside its peers: python -m benchmarks [W1 W2 ...]"""

import importlib.metadata
import os
import platform
import sys

from benchmarks.timing import compare
from benchmarks.workloads import WORKLOADS


def main(names: list[str]) -> None:
    if unknown := set(names) - WORKLOADS.keys():
        sys.exit(f"Unknown workload {', '.join(unknown)}. Choose from {', '.join(WORKLOADS)}.")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"Python {platform.python_version()} on {platform.machine()}, one thread\n")
    print("| Workload | Peer | Peer's time | wabah's time | Speed-up (range) | Check |")
    print("|---|---|---|---|---|---|")
    for name in names or WORKLOADS:
        try:
            work = WORKLOADS[name]()
        except ImportError as missing:
            print(f"| {name} | not run: {missing.name} is not installed | | | | |")
            continue
        peer, ours, ratios = compare(work.peer, work.wabah)
        ours, ratios = ours / work.work, [ratio * work.work for ratio in ratios]
        version = importlib.metadata.version(work.package)
        speed_up = f"{peer / ours:.2f}x ({min(ratios):.2f} to {max(ratios):.2f})"
        cells = [
            f"{name}: {work.title}",
            f"{work.package} {version}",
            f"{peer:.3g} s",
            f"{ours:.3g} s",
        ]
        print(f"| {' | '.join([*cells, speed_up, work.check])} |", flush=True)


main(sys.argv[1:])
