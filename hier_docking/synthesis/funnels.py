"""Funnels for a scenario: designed or taken from the cache, and always rechecked."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hier_docking.controller.funnel import ErrorBound, Funnel
from hier_docking.errors import CertificateError, InputError, NoControllerError
from hier_docking.model.scenario import Scenario
from hier_docking.synthesis import cache
from hier_docking.synthesis.settings import Pace
from hier_docking.verify.funnels.convex import check_convex
from hier_docking.verify.funnels.handover import settling_time

Progress = Callable[[str], None]


def single_funnel(scenario: Scenario, pace: Pace, progress: Progress) -> Funnel:
    """The funnel of a controller with one phase, by the scenario's method."""
    settings = scenario.funnel
    if settings.method == "given":
        assert settings.error_bound is not None
        bound = ErrorBound.per_axis(*settings.error_bound)
        return Funnel("given", pace.period, pace.speeds, bound, {}, {})
    if settings.method != "sos":
        return _convex(scenario, pace)
    if scenario.real_keys:
        raise InputError(
            f"funnel.method: sos does not cover {', '.join(scenario.real_keys)}; "
            "use the default method"
        )

    from hier_docking.verify.funnels.sos import check_sos

    def design() -> Funnel:
        from hier_docking.funnel.sos.ship import design_sos_funnel

        return design_sos_funnel(scenario, pace.period, pace.speeds, progress)

    return _checked(scenario, pace, {}, design, check_sos)


def narrow_funnel(scenario: Scenario, pace: Pace, force_share: float) -> Funnel:
    """The slow phases' funnel. It leaves force over, since the transit runs on its gains."""
    return _convex(scenario, pace, force_share=force_share, hands_over=True)


def wide_funnel(scenario: Scenario, pace: Pace, narrow: Funnel) -> Funnel:
    """The transit's funnel, on the gains of the narrow one and no narrower than it."""
    wide = _convex(scenario, pace, hands_over=True, gains_of=narrow)
    bounds = wide.bound, narrow.bound
    widest = ErrorBound(max(b.position for b in bounds), max(b.heading for b in bounds))
    return replace(wide, bound=widest)


def settling_times(
    scenario: Scenario, funnels: tuple[Funnel, ...]
) -> tuple[tuple[float, ...], ...]:
    """The rest that each hand-over needs, rounded up to a hundredth of a second."""
    try:
        return tuple(
            tuple(
                0.0 if a is b else (math.floor(100 * settling_time(scenario, a, b)) + 1) / 100
                for b in funnels
            )
            for a in funnels
        )
    except CertificateError as error:
        raise NoControllerError(f"{error}; slower transit speeds would help") from error


def _convex(scenario: Scenario, pace: Pace, **options: Any) -> Funnel:
    def design() -> Funnel:
        from hier_docking.funnel.convex.design import design_convex_funnel

        return design_convex_funnel(scenario, pace.period, pace.speeds, **options)

    return _checked(scenario, pace, options, design, check_convex)


def _checked(
    scenario: Scenario,
    pace: Pace,
    options: dict[str, Any],
    design: Callable[[], Funnel],
    check: Callable[[Scenario, Funnel], None],
) -> Funnel:
    key = cache.key(scenario, pace, options)
    funnel = cache.load(key)
    if funnel is not None and (funnel.period, funnel.speeds) == (pace.period, pace.speeds):
        try:
            check(scenario, funnel)
            return funnel
        except CertificateError:
            pass  # A damaged entry is designed again.
    funnel = design()
    try:
        check(scenario, funnel)
    except CertificateError as error:
        raise NoControllerError(f"the solver's funnel failed its recheck: {error}") from error
    cache.store(key, funnel)
    return funnel
