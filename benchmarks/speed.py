"""All speed and memory targets, as ratios from one run: ``python -m benchmarks.speed [PART...]``."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import archive, cohort, gains, kernels, reading, startup, throughput, twelve_leads

_MODULES = gains, kernels, twelve_leads, throughput, cohort, reading, startup, archive
PARTS = {part.__name__.partition(".")[2]: part for part in _MODULES}


def _cell(value: float, task: str) -> str:
    if "MB" in task:
        return f"{value:,.0f} MB"
    return f"{value:,.0f} s" if value >= 100 else f"{value:.1f} s" if value >= 1 else f"{1000 * value:.3g} ms"


def _against(task: str, ratio: float, target: float) -> tuple[str, str]:
    """The peer's time or memory over ours, and the least that we accept, the way round in which they read best."""
    if target < 1 or (ratio < 1 and not target > 1):
        return f"{1 / ratio:.3g} times as much", f"{1 / target:.3g} at most" * (target > 0)
    return f"{ratio:,.{2 * (ratio < 10)}f} times {'less' if 'MB' in task else 'as fast'}", f"{target:,g} at least" * (
        target > 0
    )


def main(parts: list[str]) -> int:
    """Print a Markdown table, and return 1 if a target is missed."""
    missed = False
    print("| Task (compared with) | afsk | Other | Ratio | Target |\n|---|--:|--:|--:|--:|")
    with threadpool_limits(1):
        for part in parts or PARTS:
            for task, ours, peer, target in PARTS[part].rows():
                ratio, goal = _against(task, float(peer / ours), float(target))
                missed |= (is_missed := bool(peer / ours < target))
                cells = task, _cell(ours, task), _cell(peer, task), ratio, goal + ", MISSED" * is_missed
                print("|", " | ".join(cells), "|", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
