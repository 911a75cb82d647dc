"""Back a result with a certificate, or say why there is none."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from stackelberg.certificate.reading import Refusal
from stackelberg.files.certificates import save_certificate
from stackelberg.radio.certify.document import certificate_of, ticking
from stackelberg.radio.model.contract import Options
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scenario import Scenario


def _without(result: Result, path: Path, cause: str) -> Result:
    stale = f" {path} is from an earlier run." if path.exists() else ""
    return dataclasses.replace(result, notes=(*result.notes, f"No certificate was written: {cause}.{stale}"))


def certified(
    scenario: Scenario, result: Result, path: Path, options: Options, search: Callable[[], Result] | None = None
) -> Result:
    """A checked result has the certificate's bound. `search` finds the best answer, if the result's method does not."""
    if result.interrupted:
        return _without(result, path, "the solve was interrupted")
    if not result.ok and (result.status == "failed" or result.prices is not None):
        return _without(result, path, "there is no verified answer")
    best, deadline = result, options.deadline
    if search and result.ok and result.upper_bound is None and (found := search()).ok:
        best = max(found, result, key=lambda each: each.objective or 0.0)
    try:
        document = certificate_of(scenario, result, best, options.gap, deadline, options.progress)
        verdict = save_certificate(path, document, ticking(lambda: deadline.interrupted))
    except (Refusal, TimeoutError) as cause:
        advice = "; raise the time limit or the gap" if deadline.passed() else ""
        told = "it was interrupted" if deadline.interrupted else f"{str(cause) or 'time ran out'}{advice}"
        return _without(dataclasses.replace(result, interrupted=deadline.interrupted), path, told)
    except (ArithmeticError, RecursionError):
        return _without(result, path, "the game's numbers are too large or too small for the checker")
    details = result.details | ({} if result.upper_bound is None else {"search_bound": result.upper_bound})
    if result.gap is not None and (verdict.gap or 0) > max(1.1 * result.gap, 2 * options.gap):
        note = f"The search's own bound, which the checker has not replayed, leaves a gap of {result.gap:.2g}."
        result = dataclasses.replace(result, notes=(*result.notes, note))
    claims = {"status": verdict.status, "upper_bound": document["upper_bound"], "gap": verdict.gap}
    return dataclasses.replace(result, checked=True, details=details, interrupted=deadline.interrupted, **claims)
