"""The plot of error against CPU time."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt


class Point(NamedTuple):
    system: str
    setting: str
    error: float
    milliseconds: float  # of CPU time, for a second of audio


def plot_effort(tasks: Mapping[str, list[Point]], path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "semivox"})
    figure, panels = plt.subplots(
        1, len(tasks), figsize=(3.3 * len(tasks), 3.4), layout="constrained", squeeze=False
    )
    for axes, (task, points) in zip(panels[0], tasks.items(), strict=True):
        for system in dict.fromkeys(point.system for point in points):
            own = sorted((point.milliseconds, point.error) for point in points if point.system == system)
            axes.plot(*zip(*own, strict=True), "o-", label=system)
        for index, point in enumerate(points):
            place, offset = (point.milliseconds, point.error), (3, -11 if index % 2 else 5)
            axes.annotate(point.setting, place, offset, textcoords="offset points", fontsize=8)
        axes.set(title=task, xscale="log", xlim=(1, 2000), ylim=(0, 1.15 * axes.get_ylim()[1]))
    figure.supxlabel("CPU milliseconds for a second of audio", fontsize=10)
    panels[0, 0].set_ylabel("Error, %")
    panels[0, 0].legend(frameon=False, loc="lower right")
    figure.savefig(path, metadata={"Date": None})
