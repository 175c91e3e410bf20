"""The end of a run: its answers with their bars, what was asked for besides, and its warnings.

A `reason` here is the message that says why the run stopped short, or None if it did not.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..accuracy.bars.assessment import assess, mesh_error, reported, without_bars
from ..accuracy.bars.error_bars import ErrorBars
from ..accuracy.bars.figures import Figure
from ..accuracy.bars.residence_bars import residence_bars
from ..accuracy.refinement.stopping import hides_no_flow
from ..errors import InputError
from ..iteration.loop import Loop
from ..linear.failure import LinearFailure
from ..results.answers import Answers
from ..results.exposure import Exposure
from ..results.heating import adiabatic_rise, heating_warnings, thermal_warnings
from ..results.levels import Figures, MeshError
from ..results.outcome import Outcome, Sensitivity
from ..results.residence import Residence
from ..results.validity import Validity, validity
from ..runtime.warning import warn
from ..sensitivity.sensitivities import Sensitivities
from . import remarks
from .job import Job


def on_this_mesh(job: Job, loop: Loop, reason: str | None) -> Outcome:
    """The outcome of a run without `accuracy`, with bars for the figures of the whole flow."""
    job.save(loop.snapshot())
    notes = []
    if job.settings.estimate_mesh_error and job.is_worth_an_estimate(loop):
        try:
            bars = job.error_bars(loop)
            if job.is_cheap_to_check() and bars.shears:
                job.check(bars, assess(bars, _is_main))
            return issued(job, concluded(job, loop, reason is None, bars, _is_main))
        except (InputError, LinearFailure, RuntimeError, ValueError, MemoryError) as failure:
            notes.append(remarks.unknown_error(failure))
    return issued(job, concluded(job, loop, reason is None, None, _is_main, notes))


def concluded(
    job: Job,
    loop: Loop,
    converged: bool,
    bars: ErrorBars | None,
    wanted: Callable[[Figure], bool],
    notes: Sequence[str] = (),
) -> Outcome:
    """The loop's iterate with the run's record, and the bars of the `wanted` figures.

    Its warnings have the `notes` among them.
    """
    now, accuracy = bars.now if bars else loop.snapshot(), job.settings.accuracy
    answers = bars.answers if bars else Answers(now)
    levels = [*job.meshes.levels, job.level(loop, bars, answers)]
    error = mesh_error(bars) if bars else None
    judged = validity(now) if converged else Validity()
    is_at_rest = bool(
        bars and bars.creeps and (converged if accuracy else hides_no_flow(levels[-1]))
    )
    if error and is_at_rest:
        error = MeshError(0.0, 0 * error.cells)
    cut_off = remarks.AT_REST if is_at_rest else loop.cut_off_warning()
    warnings = [*loop.warnings(), *filter(None, [cut_off]), *notes]
    warnings += [*remarks.on_the_mesh(error, accuracy), *judged.warnings(now)]
    errors = reported(bars, wanted) if bars else without_bars(levels[-1].figures)
    if converged and not is_at_rest:
        judged = replace(judged, adiabatic_rise=adiabatic_rise(now, answers))
        warnings += heating_warnings(now, answers, judged.adiabatic_rise, errors)
        warnings += thermal_warnings(now, answers)
    found: dict[str, Sensitivity | None] = dict.fromkeys(job.sought)
    if job.sought and converged and not is_at_rest:
        adjoints = (bars and bars.adjoints) or loop.adjoints()
        finder = Sensitivities(job.meshes.problem.domain, now, answers, adjoints, job.options)
        found = {name: finder.of(name, job.settings.probes) for name in job.sought}
        warnings += finder.warnings
    residence = None
    if job.exposure and converged and not is_at_rest:
        residence = _residence(job, job.exposure, answers, bars, errors)
        warnings += residence.warnings
    return Outcome.of(
        job.meshes.problem,
        now,
        answers,
        accuracy=accuracy,
        converged=converged,
        is_at_rest=is_at_rest,
        resumed_at_step=job.resumed_at,
        warnings=warnings,
        levels=[*levels[:-1], replace(levels[-1], mesh_error=error.total if error else None)],
        estimate=error,
        errors=errors,
        validity=judged,
        sensitivities=found,
        residence=residence,
        on_first_mesh=job.meshes.on_first_mesh,
        drifts=bars.drifts() if bars and accuracy and converged else {},
    )


def _residence(
    job: Job, asked: Exposure, answers: Answers, bars: ErrorBars | None, errors: Figures
) -> Residence:
    """Solve for it, and enter its figures in the `answers` and their bars in the `errors`."""
    try:
        found = Residence.of(answers, asked, job.options)
    except LinearFailure as failure:
        return Residence({}, {}, [f"There is no residence time or damage, as {failure}."])
    own = (
        residence_bars(found, bars)
        if bars and not bars.creeps
        else without_bars(dict(found.figures))
    )
    for name, figures in found.figures.items():
        answers.of_boundaries[name] |= figures
        errors["boundaries"][name] |= own[name]
    return found


def issued(job: Job, outcome: Outcome) -> Outcome:
    """The run's last outcome, once its user has had those warnings that are still due."""
    known = [*job.model.warnings, *job.model.issued]
    for message in outcome.warnings:
        warn(job.model.comm, message, known)
    return outcome


def _is_main(figure: Figure) -> bool:
    return bool(figure.quantity.is_asked) or (figure.quantity.is_held and not figure.path[1:])
