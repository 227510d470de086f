"""Spreading a campaign over this computer's cores, or over a Dask cluster."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import joblib

from hier_docking.controller.controller import Controller
from hier_docking.errors import InputError
from hier_docking.simulation.campaign.courses import group_of
from hier_docking.simulation.campaign.trial import Trial, Trials

# Fewer runs than this are over before another process has started.
_WORTH_A_PROCESS = 150
_BATCH = 100
_LARGEST_SCALE = 10_000
_CONNECT_SECONDS = 10


def run_campaign(
    controller: Controller,
    runs: int,
    *,
    seed: int = 0,
    scale: float = 1.0,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[Trial]:
    """The trials of the seeds from `seed` on, which are the same wherever they are run.

    `scale` multiplies the current and the wind. `progress` is told how many more are done.
    """
    if runs < 1:
        raise InputError(f"a campaign needs at least one run, not {runs}")
    if seed < 0:
        raise InputError(f"a seed cannot be negative, as {seed} is")
    if not 0 <= scale <= _LARGEST_SCALE:
        raise InputError(f"the disturbance scale must be from 0 to {_LARGEST_SCALE}, not {scale:g}")
    batches = _batches(range(seed, seed + runs))
    if scheduler is None:
        results = _on_this_computer(controller, scale, batches)
    else:
        results = _on_cluster(controller, scale, batches, scheduler)
    trials = []
    for batch in results:
        trials += batch
        if progress:
            progress(len(batch))
    return sorted(trials, key=lambda trial: trial.seed)


def _batches(seeds: range) -> list[range]:
    """Runs that may share a plan stay together, so that it is made once."""
    firsts = [seeds.start]
    for seed in seeds:
        if seed - firsts[-1] >= _BATCH and group_of(seed) != group_of(seed - 1):
            firsts.append(seed)
    return [range(first, end) for first, end in pairwise([*firsts, seeds.stop])]


def _run_batch(seeds: range, controller: Controller, scale: float) -> list[Trial]:
    trials = Trials(controller, scale)
    return [trials.run(seed) for seed in seeds]


def _on_this_computer(
    controller: Controller, scale: float, batches: list[range]
) -> Iterator[list[Trial]]:
    # The first run is made here, so that the workers find the compiled loop in the cache.
    yield _run_batch(batches[0][:1], controller, scale)
    rest = [batches[0][1:], *batches[1:]]
    processes = min(joblib.cpu_count(), sum(map(len, rest)) // _WORTH_A_PROCESS)
    parallel = joblib.Parallel(max(processes, 1), return_as="generator")
    yield from parallel(joblib.delayed(_run_batch)(seeds, controller, scale) for seeds in rest)


def _on_cluster(
    controller: Controller, scale: float, batches: list[range], scheduler: str
) -> Iterator[list[Trial]]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'hier_docking[dask]'") from error
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        shared = client.submit(lambda: controller, pure=False)
        futures = client.map(_run_batch, batches, controller=shared, scale=scale, pure=False)
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
