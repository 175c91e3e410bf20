"""How the rate depends on r for Carreau's law, with a smooth and a singular solution."""

import experiment
import study


def compute(size):
    return {
        f"{exact.__name__} solution": {
            f"r = {r}": study.scalar(study.carreau(r), size.fine, exact)
            for r in (1.1, 1.3, 1.5, 1.7)
        }
        for exact in (study.smooth, study.singular)
    }


if __name__ == "__main__":
    experiment.run(__file__, compute, experiment.error)
