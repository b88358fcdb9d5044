"""The plot of error against CPU time."""

from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt

_MARKERS = {"fast": "v", "narrow": "v", "careful": "^", "wide": "^"}


class Point(NamedTuple):
    system: str
    setting: str
    error: float
    milliseconds: float  # of CPU time, for a second of audio


def plot_effort(tasks: Mapping[str, list[Point]], path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "semivox"})
    figure, panels = plt.subplots(
        1, len(tasks), figsize=(2 + 2.8 * len(tasks), 3.4), layout="constrained", squeeze=False
    )
    for axes, (task, points) in zip(panels[0], tasks.items(), strict=True):
        for system in dict.fromkeys(point.system for point in points):
            own = sorted(
                (point for point in points if point.system == system), key=attrgetter("milliseconds")
            )
            (line,) = axes.plot([point.milliseconds for point in own], [point.error for point in own])
            for point in own:
                style = {"color": line.get_color(), "label": f"{system}, {point.setting}"}
                axes.plot(point.milliseconds, point.error, _MARKERS.get(point.setting, "o"), **style)
        axes.set(title=task, xscale="log", xlim=(1, 2000), ylim=(0, 1.15 * axes.get_ylim()[1]))
    figure.supxlabel("CPU milliseconds for a second of audio", fontsize=10)
    panels[0, 0].set_ylabel("Error, %")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), frameon=False, loc="outside right center")
    figure.savefig(path, metadata={"Date": None})
