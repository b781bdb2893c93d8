"""The table of `--profile`."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from tcfem import _profile


def profile(summary: Mapping[str, Any]) -> str:
    """Of this rank. Its exchanges and reductions include waiting for the others."""
    _profile.book()
    total, work = sum(_profile.seconds.values()), Counter(summary["solver"])
    lines = [f"\n{'Where the time went, on rank 0':<42}{'s':>9}{'%':>6}{'calls':>9}"]
    for task, seconds in sorted(_profile.seconds.items(), key=lambda item: -item[1]):
        calls = _profile.calls[task] or ""
        lines.append(f"  {task:<40}{seconds:9.2f}{100 * seconds / total:6.1f}{calls:>9}".rstrip())
    return "\n".join(
        [
            *lines,
            f"  {'all':<40}{total:9.2f}",
            f"{work['reactor_steps'] or summary['steps']} steps and {work['rejected_steps']} "
            "rejected ones took "
            f"{work['newton_iterations']} Newton and {work['gmres_iterations']} GMRES iterations.",
            f"{work['flow_solves']} flow solves took {work['flow_gmres_iterations']} GMRES "
            "iterations.",
        ]
    )
