"""The square contraction of demos/accuracy/known_flows. It needs only Python itself."""

from pathlib import Path

GEOMETRY = Path(__file__).resolve().parents[2] / "demos/accuracy/contraction.geo"
CONSISTENCY, N, PRESSURE_DROP = 1.0, 0.4, 10.0
ANSWER, FLOW_RATE = "throughput", 0.17625  # known to ±0.05%


def true_error(flow_rate):
    return abs(flow_rate / FLOW_RATE - 1)


def write_case(folder, accuracy):
    (case := folder / "case.toml").write_text(f"""
mesh.file = "{GEOMETRY}"
fluid = {{ law = "power-law", consistency = {CONSISTENCY}, n = {N} }}
boundary.inlet = {{ type = "pressure", value = {PRESSURE_DROP} }}
boundary.outlet = {{ type = "pressure", value = 0 }}
boundary.mirror.type = "slip"
boundary.default.type = "no-slip"
solver.accuracy = {accuracy}
""")
    return case
