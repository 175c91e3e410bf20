"""The sensitivities of the figures that a user asks for, by one adjoint each."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..iteration.adjoint import Adjoints
from ..iteration.giving_up import Unattended
from ..iteration.loop import Loop
from ..iteration.snapshot import Snapshot, Start
from ..linear.failure import LinearFailure
from ..linear.options import Options
from ..mesh.domain.domain import Domain
from ..problems.goal import Goal
from ..results.answers import Answers
from ..results.outcome import Sensitivity
from ..runtime.collective import largest
from .case_numbers import by_numbers
from .figures import Figure, Probes, figure_of
from .lagrangian import Lagrangian
from .setting import Setting
from .shape import Shape

_TOL, _MOST_STEPS = 1e-4, 20  # with which the flow without inertia is found again


class Sensitivities:
    """Those of a converged iterate. All ranks call together.

    Attributes:
        warnings: One for each figure of which something is missing.
    """

    def __init__(
        self, domain: Domain, now: Snapshot, answers: Answers, adjoints: Adjoints, options: Options
    ) -> None:
        self._domain, self._now, self._answers, self._adjoints = domain, now, answers, adjoints
        self._options, self._shape = options, Shape(domain, answers)
        self.warnings: list[str] = []

    def of(self, name: str, probes: Probes) -> Sensitivity | None:
        """That of the figure with this proper name, if it has one."""
        answers, shape, lack = self._answers, self._shape, f"There are no sensitivities of {name}"
        setting = Setting.of(self._now, answers)
        figure = figure_of(name, answers, setting, probes) if answers.dissipation > 0 else None
        if figure is None:
            self.warnings.append(f"{lack}, as nothing flows through. Ask for another figure's.")
            return None
        try:
            lagrangians = list(self._lagrangians(setting, figure))
        except LinearFailure as failure:
            self.warnings.append(f"{lack}, as its adjoint was not found: {failure}")
            return None
        parts = [by_numbers(each, self._domain) for each in lagrangians]
        by_key = {key: sum(part[key] for part in parts) for key in parts[0]}
        try:
            pushes = np.sum(list(map(shape.pushes, lagrangians)), axis=0)
        except InputError as error:
            self.warnings.append(f"{lack} to the walls, as the data fail just beyond them: {error}")
            return Sensitivity(by_key)
        return Sensitivity(by_key | shape.offsets(pushes), shape.on_walls(pushes))

    def _lagrangians(self, setting: Setting, figure: Figure) -> Iterator[Lagrangian]:
        """With inertia, an inlet's profile is that of a second flow, which has its own adjoint."""
        yield (first := Lagrangian(self._now, self._adjoints, setting, figure))
        if inertia := setting.inertia:
            load = first.by_creeping_flow(inertia.creeping)
            if largest(self._now.model.comm, np.abs(load)) > 0:
                yield Lagrangian(*self._creeping, Figure(), Goal(load))

    @cached_property
    def _creeping(self) -> tuple[Snapshot, Adjoints, Setting]:
        now = self._now
        assert now.loads.inertia is not None
        fields = {"velocity": now.loads.inertia.creeping.x.array}
        start = Start(fields, min_shear_rate=now.materials.cut_off, from_coarser_mesh=True)
        loop = Loop(now.model, "accelerated", self._options, start)
        if reason := loop.until(_TOL, Unattended(_MOST_STEPS)):
            raise LinearFailure(reason)
        return (found := loop.snapshot()), loop.adjoints(), Setting.of(found, Answers(found))
