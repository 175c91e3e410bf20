"""`Law`: a viscosity as its user sees it."""

import pickle
from collections.abc import Callable, Mapping
from types import MappingProxyType, SimpleNamespace
from typing import Any, Self

import numpy as np
import ufl

from ..errors import InputError
from ..runtime.arrays import Array
from .definition import Definition, Formula, OwnDefinition
from .places import Anywhere, Data
from .regional import Regional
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
        return f"{self._definition.name}({listed})"

    def mu(self, t: Any) -> Any:
        """The viscosity μ(t), for numbers or a UFL expression."""
        if is_ufl(t):
            return self._in_ufl(t, self._definition.mu)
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
        return self._in_ufl(t, self._definition.phi)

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

    def _in_ufl(self, t: Expr, formula: Formula) -> Expr:
        x = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(t) or NO_MESH)
        parameters = self._complete().parameters.items()
        given = {k: v(x) if callable(v) and not is_ufl(v) else v for k, v in parameters}
        return formula(t, SimpleNamespace(x=x, **given))

    def _complete(self) -> Definition:
        """The definition, which is refused while its cut-off is still open."""
        if self._definition.needs_cut_off:
            raise InputError(
                f"{self._definition.name} takes its min_shear_rate from the flow. Give one, or use"
                " `solution.law`, which has it."
            )
        return self._definition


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
