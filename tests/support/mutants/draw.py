"""Draw mutants from each stage until enough have changed an output, and say what became of them."""

import math
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from support.mutants.bench import CAUGHT, CRASHED, SURVIVED, UNCHANGED

TARGET = 0.95
COUNTED = (CAUGHT, SURVIVED)


def drawn_trials(bench, stages, count, seed, jobs=1, progress=lambda trial: None):
    """Each stage's trials. They depend on the seed and the source, and not on `jobs`."""
    candidates, queues, trials = bench.candidates(), {}, {stage: [] for stage in stages}
    for stage in stages:
        rng = random.Random(f"{seed} {stage}")
        queues[stage] = [(mutation, rng.choice(names)) for mutation, names in candidates[stage]]
        rng.shuffle(queues[stage])

    def find(stage, wanted):
        while wanted and queues[stage]:
            trials[stage].append(trial := bench.tried(*queues[stage].pop()))
            if trial.outcome in COUNTED:
                progress(trial)
                wanted -= 1

    # What a stage cannot give is shared among the others.
    while (lacking := count - len(counted(trials))) > 0 and any(queues.values()):
        unspent = [stage for stage in stages if queues[stage]]
        with ThreadPoolExecutor(jobs) as pool:
            list(pool.map(find, unspent, [math.ceil(lacking / len(unspent))] * len(unspent)))
    return trials


def counted(trials):
    return [trial for own in trials.values() for trial in own if trial.outcome in COUNTED]


def meets_target(trials, count):
    outcomes = [trial.outcome for trial in counted(trials)]
    return len(outcomes) >= count > 0 and outcomes.count(CAUGHT) >= TARGET * len(outcomes)


def report(trials):
    kept, columns, lines = counted(trials), (*COUNTED, UNCHANGED, CRASHED), []
    for trial in kept:
        if trial.outcome == SURVIVED:
            lines.append(f"SURVIVED in the study {trial.study}: {trial.mutation}")
            lines += [f"    {change}" for change in trial.changes]
    lines += ["", f"{'stage':12}" + "".join(f"{name:>11}" for name in columns)]
    every = [trial for own in trials.values() for trial in own]
    for stage, own in (trials | {"all": every}).items():
        counts = Counter(trial.outcome for trial in own)
        lines.append(f"{stage:12}" + "".join(f"{counts[name]:11}" for name in columns))
    statuses = Counter(trial.status for trial in kept if trial.status)
    by_status = ", ".join(
        f"{n} with exit status {status}" for status, n in sorted(statuses.items())
    )
    caught = f"verify caught {statuses.total()} of {len(kept)} mutants that changed an output"
    return "\n".join([*lines, "", f"{caught}: {by_status or 'none'}."])
