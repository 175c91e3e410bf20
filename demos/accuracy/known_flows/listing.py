"""The list of flows, which each module adds its own to."""

FLOWS, ACCURACIES = {}, {}
LOOSE = (0.05, 0.02, 0.01)  # where finer ones would take long
ROUGH = (0.3, 0.2, 0.1)  # where the error falls very slowly, or each mesh is costly


def known(uncertainty=0.0, accuracies=(0.05, 0.01, 0.002)):
    """Lists a flow, with the relative uncertainty of its published figures, and what to ask of it.

    The flow returns its problem, and its figures in the shape of summary.json.
    """

    def add(flow):
        def make():
            problem, figures = flow()
            return problem, dict(by_path(figures))

        FLOWS[flow.__name__] = make, uncertainty
        ACCURACIES[flow.__name__] = accuracies
        return flow

    return add


def by_path(figures, prefix=""):
    """Each number with its path, such as boundaries.top.force.0. None stands for not known."""
    for key, value in figures.items() if isinstance(figures, dict) else enumerate(figures):
        if key == "at":
            yield f"{prefix}at", [float(x) for x in value]
        elif isinstance(value, int | float):
            yield f"{prefix}{key}", float(value) + 0.0
        elif value is not None:
            yield from by_path(value, f"{prefix}{key}.")
