"""The rate barely depends on the ratio of the plateaus, or on the cut-offs."""

import experiment
import study


def compute(size):
    return {
        f"{name}, r = 1.5": {
            f"a = {a}": study.scalar(study.with_ratio(name, a), size.fine) for a in range(1, 6)
        }
        for name in study.LAWS
    }


if __name__ == "__main__":
    experiment.run(__file__, compute, experiment.error)
