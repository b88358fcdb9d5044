"""`python -m benchmarks.spotting`: misses against false alarms, CPU, delay, and commands after a keyword."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.speech import require_speech
from benchmarks.spotting.fitting import print_fit
from benchmarks.spotting.live import print_commands, print_costs
from benchmarks.spotting.material import Material
from benchmarks.spotting.trials import LONG, SHORT, Trials, our_trials
from benchmarks.table import heading, row
from engine import Model, load_model
from engine.decoding.spotting.scoring import BIAS, WEIGHTS, threshold
from engine.util.arrays import Doubles

_PARTS = ("rates", "costs", "commands", "peer", "fit")
_RATES = (0.3, 1, 3, 10, 30, 100)  # false alarms a phrase in ten hours
_Curves = dict[str, tuple[Trials, Doubles]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", action="append", help="an id or a file; `fit` fits to all that are given")
    parser.add_argument("--part", action="append", choices=_PARTS, help="by default, all but `fit`")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take only every Nth clip")
    parser.add_argument("--peer-every", type=int, default=10, metavar="N", help="the same for `peer`")
    parser.add_argument("--list", metavar="TSV", help="the dev list of a model of other, isolated words")
    parser.add_argument("--plot", type=Path, metavar="FILE.svg", help="draw the curves of `rates` and `peer`")
    options = parser.parse_args()
    require_speech()
    models, parts = [*map(load_model, options.model or ["en-us"])], options.part or _PARTS[:-1]
    material = (
        Material.of_list(options.list, options.every) if options.list else Material.english(options.every)
    )
    curves: _Curves = {}
    for model in models:
        if "rates" in parts:
            curves[model.id] = _print_rates(model, material)
        if "costs" in parts:
            print_costs(model)
        if "commands" in parts:
            print_commands(model)
    if "peer" in parts:
        curves |= _print_peer(models[0], Material.english(options.peer_every))
    if "fit" in parts:
        print_fit({model.id: our_trials(model, material) for model in models})
    if options.plot:
        _plot(curves, options.plot)


def _print_rates(model: Model, material: Material) -> tuple[Trials, Doubles]:
    trials = our_trials(model, material)
    scores = trials.scores(np.array(WEIGHTS), BIAS)
    print(f"\n{model.id}: {len(material.long)} long and {len(material.short)} short phrases", end="")
    print(f" in {trials.hours:.2f} hours. False alarms are a phrase's in ten hours; misses are percent.")
    missed = [f"Missed of {count}: {name}" for name, count in trials.said.items()]
    heading("Sensitivity", "False alarms", "Of short phrases", *missed)
    for sensitivity in (0, 0.25, 0.5, 0.75, 1):
        least = threshold(sensitivity)
        false_alarms = (trials.false_alarms(scores, least, kind) for kind in (LONG, SHORT))
        row(str(sensitivity), *false_alarms, *trials.misses(scores, least))
    heading("False alarms", "At a score of", *missed)
    for rate in _RATES[:4]:
        row(rate, f"{(least := trials.threshold_for(scores, rate)):.2f}", *trials.misses(scores, least))
    return trials, scores


def _print_peer(model: Model, material: Material) -> _Curves:
    from benchmarks.spotting.peers import pocketsphinx_trials, pocketsphinx_words

    known = pocketsphinx_words().lookup_word
    material = material.only(lambda phrase: all(map(known, phrase.split())))
    ours, theirs = our_trials(model, material), pocketsphinx_trials(material)
    # Its threshold is best set lower for longer phrases, so it gets the best such slope as well.
    sweeps = (theirs.scores(np.array([1, slope])) for slope in np.arange(0, 12, 0.5))
    best = min(sweeps, key=lambda scores: sum(sum(_curve(theirs, scores, rate)) for rate in _RATES))
    curves = {
        f"{model.id}, on a part": (ours, ours.scores(np.array(WEIGHTS), BIAS)),
        "PocketSphinx, on that part": (theirs, best),
    }
    print(f"\n{len(material.long)} long phrases in {ours.hours:.2f} hours")
    heading("System", "False alarms", *(f"Missed of {count}: {name}" for name, count in ours.said.items()))
    for name, (trials, scores) in curves.items():
        for rate in (1, 10, 100):
            row(name, rate, *_curve(trials, scores, rate))
    return curves


def _curve(trials: Trials, scores: Doubles, rate: float) -> list[float]:
    return trials.misses(scores, trials.threshold_for(scores, rate))


def _plot(curves: _Curves, path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "semivox"})
    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    rates = np.geomspace(_RATES[0], _RATES[-1], 30)
    for name, (trials, scores) in curves.items():
        axes.plot(rates, [_curve(trials, scores, rate)[0] for rate in rates], label=name)
    axes.set(xscale="log", xlabel="False alarms a phrase in ten hours", ylabel="Missed, %", ylim=(0, 100))
    axes.legend(frameon=False)
    figure.savefig(path, metadata={"Date": None})


if __name__ == "__main__":
    main()
