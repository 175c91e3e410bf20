"""With a nearly constant viscosity, r → 1 slows the power law but not Carreau's."""

import experiment
import study


def compute(size):
    laws = {
        "Carreau, μ₀ = 2, μ∞ = 1": lambda r: study.carreau(r, mu_0=2),
        "relaxed power law, ε₋ = 1, ε₊ = 2": lambda r: study.power_law(r, 1, 2),
    }
    return {
        title: {f"r = {r}": study.scalar(law(r), size.fine) for r in (1.01, 1.05, 1.1, 1.3)}
        for title, law in laws.items()
    }


if __name__ == "__main__":
    experiment.run(__file__, compute, experiment.error)
