"""The energy's decay barely depends on the mesh."""

import experiment
import study


def compute(size):
    sizes = (size.coarse // 100, size.coarse // 10, size.coarse, size.fine)
    return {
        f"{name}, r = 1.3": {
            f"{n:,} triangles": study.scalar(law(1.3), n, steps=100) for n in sizes
        }
        for name, law in study.LAWS.items()
    }


if __name__ == "__main__":
    experiment.run(__file__, compute, experiment.energy)
