"""`Law`: a viscosity as its user sees it."""

import pickle
from collections.abc import Callable, Mapping
from types import MappingProxyType, SimpleNamespace
from typing import Any, Self

import numpy as np
import ufl

from ..errors import InputError
from ..runtime.arrays import Array
from .definition import Definition, Formula, reduced
from .own import OwnDefinition
from .places import Anywhere, Data
from .regional import Regional
from .shifted import shifted_mu, shifted_phi
from .shifting import with_shift, with_temperature
from .symbolic import NO_MESH, Expr, derivative, is_ufl
from .viscosity import Viscosity


class Law:
    """A viscosity μ(x, t), where t = |e|² and the stress is μ e.

    `Law(mu)` makes a law of your own, and derives μ′, the potential φ and the constants m_μ and M_μ
    from it. The paper's laws and those of `rheology` are `Law`s too.

    Your μ is refused, with the place, if it breaks one of the paper's assumptions:

    - (A1) μ is continuous;
    - (A2) μ is positive and bounded, and the stress μ(t)√t does not fall. m_μ = 0 is accepted, and
      q_W is then 1;
    - (A3) μ does not rise.

    It is tried for t from 1e-60 to 1e60. So where a formula is 0/0 at rest, such as Eyring's
    `ln(s + sqrt(s*s + 1))/s`, take `s = sqrt(lam**2 * t + 1e-12)`.

    The methods take t as numbers of any shape, or as a UFL expression, whose mesh gives x. A law
    that varies in space takes only UFL, and has no constants.

    A law cannot be changed: to vary a parameter, make a new law or pass a `Constant`. It can be
    pickled for a process pool, lambdas and all, unless it holds a `Constant` or a `Function`.

    Args:
        mu: A function `mu(x, t)` of the UFL position and of t, written with UFL's operators. The
            built-in laws pass their definition instead.

    Raises:
        InputError: If μ breaks an assumption. One that depends on x or on other data is tried when
            a problem is made with it.
    """

    __slots__ = ("_definition",)

    def __init__(self, mu: Callable[[Expr, Expr], Expr] | Definition) -> None:
        self._definition: Definition = mu if isinstance(mu, Definition) else _own_definition(mu)

    @property
    def parameters(self) -> Mapping[str, Data]:
        """The parameters by name. Each is an attribute too."""
        return MappingProxyType(self._definition.parameters)

    def __getattr__(self, name: str) -> Data:
        if name == "_definition" or name not in self._definition.parameters:
            raise AttributeError(f"The law has no parameter {name!r}.")
        return self._definition.parameters[name]

    def __getstate__(self) -> bytes:
        """The formulas are lambdas, and a user's data may be, which plain pickle cannot take."""
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps((self._definition, getattr(self, "__dict__", None))))
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise pickle.PicklingError(
                f"This law cannot be pickled: {error}. A Constant or a Function belongs to one"
                " process's mesh. Give the law numbers or callables instead."
            ) from error

    def __setstate__(self, state: bytes) -> None:
        self._definition, attributes = pickle.loads(state)
        if attributes:
            vars(self).update(attributes)

    def __copy__(self) -> Self:
        return self  # it cannot be changed

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        if (shift := self._definition.shift) and not shift.is_own:
            listed += f"{', ' * bool(listed)}shift={shift.name!r}, vertical={shift.vertical}"
        return f"{self._definition.name}({listed})"

    def shifted(
        self,
        shift: str | Callable[[Any], Any],
        *,
        vertical: bool = False,
        temperature: Data = None,
        **parameters: Data,
    ) -> "Law":
        """This law, made to follow the temperature T by a factor a(T): the viscosity is a η(a γ̇).

        | `shift` | parameters | a(T) |
        |---|---|---|
        | "exponential" | `coefficient` b, `reference` T₀ | exp(-b (T - T₀)) |
        | "arrhenius" | `activation_energy` E in J/mol, `reference` in K | exp(E/R (1/T - 1/T₀)) |
        | "wlf" | `C1`, `C2`, `reference` | 10^(-C1 (T - T₀)/(C2 + T - T₀)) |

        A `min_shear_rate` stays the same shear rate at every temperature.

        Args:
            shift: One of these names, or a function that gives a for an array of temperatures.
            vertical: Whether the viscosity is a η(γ̇) instead, so that a yield stress shifts too.
            temperature: That of a problem without heat. It may vary in space. By default it is the
                `reference`; a function has none.
            **parameters: Those of the shift.
        """
        law = with_shift(self._definition, shift, parameters, vertical)
        return Law(with_temperature(law, temperature))

    def mu(self, t: Any) -> Any:
        """The viscosity μ(t), for numbers or a UFL expression."""
        if is_ufl(t):
            return self._in_ufl(t, self._definition.mu, shifted_mu)
        return self._in_numbers(t, lambda viscosity, t: viscosity.mu(np.sqrt(t)))

    def mu_prime(self, t: Any) -> Any:
        """The derivative μ′(t), for numbers or a UFL expression."""
        if is_ufl(t):
            variable = ufl.variable(t)
            return derivative(self.mu(variable), variable)
        return self._in_numbers(t, Viscosity.mu_prime)

    def phi(self, t: Any) -> Any:
        """The potential φ(t) = ½∫₀ᵗ μ, for numbers; for UFL only if it has a closed form."""
        if not is_ufl(t):
            return self._in_numbers(t, lambda viscosity, t: viscosity.phi(np.sqrt(t)))
        if self._definition.phi is None:
            raise InputError(f"{self._definition.name} has no closed form of φ: pass numbers.")
        return self._in_ufl(t, self._definition.phi, shifted_phi)

    @property
    def m_mu(self) -> float:
        """The lower constant m_μ of (A2): the infimum of ξ′, where ξ(s) = μ(s²) s."""
        return self._complete().stiffness_range(Anywhere())[0]

    @property
    def M_mu(self) -> float:
        """The upper constant M_μ of (A2), which is μ at rest."""
        return self._complete().stiffness_range(Anywhere())[1]

    def _in_numbers(self, t: Any, function: Callable[[Viscosity, Array], Array]) -> Any:
        t = np.asarray(t, dtype=float)
        return np.array(function(self._complete().at(Anywhere()), t.ravel())).reshape(t.shape)[()]

    def _in_ufl(self, t: Expr, formula: Formula, shifted: Callable[..., Expr]) -> Expr:
        x = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(t) or NO_MESH)
        parameters = self._complete().parameters.items()
        given = {k: v(x) if callable(v) and not is_ufl(v) else v for k, v in parameters}
        if not (shift := self._definition.shift):
            return formula(t, SimpleNamespace(x=x, **given))
        a, b = (f if is_ufl(f) else float(f) for f in shift.factors(SimpleNamespace(**given)))
        return shifted(lambda z: formula(z, SimpleNamespace(x=x, **reduced(given, b))), t, a, b)

    def _complete(self) -> Definition:
        """The definition, which is refused while its cut-off is still open."""
        if self._definition.needs_cut_off:
            raise InputError(
                f"{self._definition.name} takes its min_shear_rate from the flow. Give one, or use"
                " `solution.law`, which has it."
            )
        return self._definition


def taken_at(law: Law, temperature: Data) -> Law:
    """The law at a given temperature, unless it has its own, or has no shift."""
    return Law(with_temperature(law._definition, temperature))  # noqa: SLF001


def laws_of(definition: Definition, like: object = None) -> "Law | dict[str, Law]":
    """The `Law` of a definition, of the class of `like`, or a dictionary with each region's."""
    if isinstance(definition, Regional):
        return dict(definition.laws.map(Law).values)
    law = object.__new__(type(like) if isinstance(like, Law) else Law)
    Law.__init__(law, definition)
    return law


def _own_definition(mu: Callable[[Expr, Expr], Expr]) -> Definition:
    def formula(t: Expr, p: Any) -> Expr:
        try:
            expression = ufl.as_ufl(mu(p.x, t))
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(
                "A Law needs a function mu(x, t) written with UFL's operators, such as"
                f" ufl.sqrt for math.sqrt: {error}"
            ) from error
        if expression.ufl_shape:
            raise InputError(f"μ must be a scalar, but has shape {expression.ufl_shape}.")
        return expression

    return OwnDefinition("Law", formula)
