"""What a Gmsh file says about groups and scale holds, in the .geo file and in its .msh file."""

import re
import warnings

import dolfinx.mesh
import numpy as np
import pytest
from cases import run, summary
from dolfinx.io import XDMFFile
from flows import COMM, box, write
from geometries import CHANNEL, SQUARES, VESSEL, meshed

import kacanov_fluids as kf
from kacanov_fluids.cli.commands import main
from kacanov_fluids.runtime.warning import ResultWarning
from kacanov_fluids.sampling.points import Quadrature
from kacanov_fluids.sampling.surface import Surface

pytestmark = pytest.mark.filterwarnings("error::kacanov_fluids.runtime.warning.ResultWarning")

CASE = """fluid = {law = "newtonian", viscosity = 1.0}
boundary.inlet = {type = "pressure", value = 48.0}
boundary.outlet = {type = "pressure", value = 0.0}
boundary.default = {type = "no-slip"}
[mesh]
"""  # Poiseuille's flow rate in the channel is then 1
GROUPS = """Physical Curve("in") = {-6}; Physical Curve("floor") = {1, 2};
Physical Curve("sill") = {1}; Physical Surface("left") = {1}; Physical Surface("right") = {-2};
"""
SIZES = {"in": 1, "floor": 2, "sill": 1, "left": 1, "right": 1}
PARTITIONED = "Mesh 2; Mesh.PartitionCreateGhostCells = 1; PartitionMesh 3;"


def saved(folder, script, version):
    """The script itself if there is no version, else the .msh file that Gmsh makes of it."""
    if version is None:
        return write(folder / "a.geo", script)
    return write(folder / "a.msh", meshed(script, version))


def case(path, keys=""):
    return write(path.with_name("case.toml"), f'{CASE}file = "{path.name}"\n{keys}')


def sizes(domain):
    """The area of each boundary and the volume of each region."""
    points = Quadrature(domain.mesh, 1)
    volumes = points.weights.reshape(-1, len(points.rule[1])).sum(axis=1)
    found = {name: Surface(domain.mesh, f, 1).weights for name, f in domain.boundaries.items()}
    found |= {name: volumes[cells] for name, cells in domain.regions.items()}
    return pytest.approx({name: COMM.allreduce(part.sum()) for name, part in found.items()})


@pytest.mark.ranks(3, quick="4.1")
@pytest.mark.parametrize("version", [None, 4.1])
def test_a_curve_with_a_minus_sign_stays_in_its_group(folder, version):
    assert run(case(saved(folder, CHANNEL, version))) == 0
    assert summary(folder)["boundaries"]["outlet"]["flow_rate"] == pytest.approx(1)
    assert summary(folder)["warnings"] == []


@pytest.mark.parametrize("version", [None, 4.1, 2.2])
def test_surfaces_volumes_and_groups_may_have_a_minus_sign(folder, version):
    script = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 3}; Mesh.MeshSizeMin = 2;
    Physical Surface("ends") = {1, -2}; Physical Surface("side", -7) = {3};
    Physical Volume("fluid") = {-1};"""
    assert sizes(kf.read_mesh(saved(folder, script, version))) == {
        "ends": 12,
        "side": 3,
        "fluid": 6,
    }


@pytest.mark.ranks(3, slow=True)
@pytest.mark.parametrize("version", [None, 4.1])
def test_the_scaling_factor_applies_once(folder, version):
    assert run(case(saved(folder, "Mesh.ScalingFactor = 0.001;" + CHANNEL, version))) == 0
    inlet = summary(folder)["boundaries"]["inlet"]
    assert (inlet["area"], inlet["flow_rate"]) == pytest.approx((1e-3, -1e-6), rel=1e-6, abs=0)
    assert summary(folder)["warnings"] == []


@pytest.mark.ranks(3)
def test_the_scaling_factor_and_scale_together_give_a_warning(folder):
    assert run(case(saved(folder, "Mesh.ScalingFactor = 0.1;" + CHANNEL, None), "scale = 0.1")) == 0
    assert summary(folder)["boundaries"]["inlet"]["area"] == pytest.approx(0.01)
    (warning,) = summary(folder)["warnings"]
    assert "multiplied by 0.01" in warning


@pytest.mark.slow(quick="SaveAll|Numbering|own|NbPartitions|OldStyle")
@pytest.mark.parametrize(
    ("options", "versions"),
    [
        ("Mesh.SaveAll = 1;", [4.1]),
        (
            "Mesh.SaveParametric = 1; Mesh.SaveTopology = 1; Mesh.SaveWithoutOrphans = 1;",
            [4.1, 2.2],
        ),
        ("Mesh.SaveGroupsOfNodes = 1; Mesh.SaveElementTagType = 2;", [2.2]),
        ("Mesh.PreserveNumberingMsh2 = 1; Mesh.FirstNodeTag = 50;", [2.2]),
        ("Mesh.NbPartitions = 3; Periodic Curve{3} = {6} Translate{2, 0, 0};", [4.1, 2.2]),
        ('Mesh 2; Save "own.msh";', [4.1]),
        ("Point(9) = {0, 0, 5};", [4.1]),
        (PARTITIONED, [4.1, 2.2]),
        ("Mesh.PartitionOldStyleMsh2 = 0;" + PARTITIONED, [4.1]),
    ],
)
def test_options_for_saving_give_the_same_problem(folder, options, versions):
    script = f"Mesh.ScalingFactor = 3; {SQUARES}{GROUPS}{options}"
    expected = {
        name: size * (9 if name in ("left", "right") else 3) for name, size in SIZES.items()
    }
    domains = [kf.read_mesh(saved(folder, script, v), regions=["left", "right"]) for v in versions]
    drawn = kf.read_mesh(saved(folder, script, None), regions=["left", "right"])
    for domain in (drawn, *domains):
        assert sizes(domain) == expected
        assert len(domain.mesh.geometry.x) == len(drawn.mesh.geometry.x)


@pytest.mark.parametrize("binary", [0, 1])
def test_a_scaled_periodic_mesh_keeps_its_length(folder, binary):
    script = f"""Mesh.ScalingFactor = 0.5; {SQUARES} Physical Surface("fluid") = {{1, 2}};
    Periodic Curve{{3}} = {{6}} Translate{{2, 0, 0}};"""
    path = write(folder / "a.msh", content := meshed(script, 4.1, binary))
    assert sizes(kf.read_mesh(path)) == {"fluid": 0.5}
    assert path.read_bytes() == content


def test_what_is_drawn_after_a_mesh_command_is_meshed_too(folder):
    script = SQUARES.replace("Curve Loop(2)", "Mesh 2; Curve Loop(2)") + GROUPS
    assert sizes(kf.read_mesh(saved(folder, script, None), regions=["left", "right"])) == SIZES


def test_a_mesh_that_the_script_has_refined_is_kept(folder):
    plain, refined = (
        kf.read_mesh(saved(folder, CHANNEL + commands, None)).regions["fluid"]
        for commands in ("", "Mesh 2; RefineMesh;")
    )
    assert len(refined) == 4 * len(plain)


def test_format_2_with_all_elements_in_one_entity_keeps_its_groups_apart(folder):
    text = meshed(CHANNEL, 2.2).decode()
    head, elements = text.split("$Elements")
    elements = re.sub(r"(?m)^(\d+ \d+ 2 \d+) \d+", r"\1 0", elements)
    domain = kf.read_mesh(write(folder / "a.msh", f"{head}$Elements{elements}"))
    assert sizes(domain) == {"inlet": 1, "outlet": 1, "fluid": 4}


@pytest.mark.parametrize(
    ("script", "version", "words"),
    [
        (CHANNEL + 'Physical Curve("wall", 9) = {1, 33};', None, "curve 33 in physical curve 9"),
        (CHANNEL + "Mesh.SaveAll = 1;", 2.2, "without Mesh.SaveAll"),
        (CHANNEL + "Extrude{0, 0, 1}{Surface{1};}", 4.1, "taken as 2D"),
    ],
    ids=["unknown curve", "SaveAll", "no Physical Volume"],
)
def test_what_gmsh_has_left_out_gives_a_warning(folder, script, version, words):
    with pytest.warns(ResultWarning, match=words):
        kf.read_mesh(saved(folder, script, version))


@pytest.mark.parametrize(
    ("version", "part", "kind"),
    [(4.1, 1, kf.InputError), (2.2, 2, kf.InputError), (2.2, 1, ResultWarning)],
)
def test_one_partition_is_not_taken_for_the_mesh(folder, version, part, kind):
    script = f"{CHANNEL}{PARTITIONED} Mesh.PartitionSplitMeshFiles = 1;"
    with pytest.raises(kind, match="Save the whole mesh"):
        kf.read_mesh(write(folder / "a.msh", meshed(script, version, 0, f"a_{part}.msh")))


def test_format_2_with_the_groups_of_partitions_is_refused(folder):
    with pytest.raises(kf.InputError, match="groups for its partitions"):
        kf.read_mesh(saved(folder, f"{CHANNEL}Mesh.PartitionOldStyleMsh2 = 0;{PARTITIONED}", 2.2))


def test_a_scaling_factor_of_zero_is_refused(folder):
    with pytest.raises(kf.InputError, match="ScalingFactor = 0"):
        kf.read_mesh(saved(folder, CHANNEL + "Mesh.ScalingFactor = 0;", None))


@pytest.mark.parametrize("binary", [0, 1])
def test_the_script_beside_a_mesh_is_not_run(folder, binary):
    write(folder / "a.msh.opt", f'Printf("ran") > "{folder}/trace"; Mesh.ScalingFactor = 2;\n')
    assert sizes(kf.read_mesh(write(folder / "a.msh", meshed(CHANNEL, 4.1, binary)))) == {
        "inlet": 1,
        "outlet": 1,
        "fluid": 4,
    }
    assert not (folder / "trace").exists()


def test_the_options_beside_a_script_hold_as_they_do_in_gmsh(folder):
    write(folder / "a.geo.opt", "Mesh.ScalingFactor = 2;\n")
    assert sizes(kf.read_mesh(saved(folder, CHANNEL, None))) == {
        "inlet": 2,
        "outlet": 2,
        "fluid": 16,
    }


@pytest.mark.ranks(3, slow=True)
def test_check_lists_the_regions_and_run_warns_that_it_fills_them_all(folder, capsys):
    path = saved(folder, VESSEL, None)
    assert main(["check", str(case(path))]) == 0
    listed = re.findall(r"(?m)^(fluid|solid) +(\d+) +(\S+)", COMM.bcast(capsys.readouterr().out))
    with warnings.catch_warnings(action="ignore"):
        cells = kf.read_mesh(path).mesh.topology.index_map(2).size_global
    assert [(name, volume) for name, _, volume in listed] == [("fluid", "4"), ("solid", "2")]
    assert sum(int(size) for _, size, _ in listed) == cells

    assert run(case(path)) == 0
    (warning,) = (text for text in summary(folder)["warnings"] if "mesh's error" not in text)
    assert "'fluid', 'solid', and the fluid fills them all" in warning
    assert COMM.bcast(capsys.readouterr().err).count(warning) == 1

    assert run(case(path, 'regions = ["fluid"]')) == 0
    assert summary(folder)["boundaries"]["outlet"]["flow_rate"] == pytest.approx(1)
    assert summary(folder)["warnings"] == []


def test_two_names_for_all_the_cells_give_no_warning(folder):
    domain = kf.read_mesh(saved(folder, CHANNEL + 'Physical Surface("all") = {1};', None))
    assert list(domain.regions) == ["fluid", "all"]


@pytest.mark.ranks(3)
def test_the_regions_of_an_xdmf_file_give_the_warning_to_a_scalar_problem(folder):
    mesh = box([4, 4]).mesh
    cells = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)
    sides = 1 + (dolfinx.mesh.compute_midpoints(mesh, 2, cells)[:, 0] > 0.5).astype(np.int32)
    with XDMFFile(COMM, folder / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 2, cells, sides), mesh.geometry)
    kf.read_mesh(folder / "a.xdmf", regions=[1, 2])
    with pytest.warns(ResultWarning, match="'1', '2', and the fluid fills them all"):
        domain = kf.read_mesh(folder / "a.xdmf", refine=1)
    problem = kf.Diffusion(domain, kf.Carreau(2, 1, 1, 1.5), source=1)
    assert len(kf.solve(problem, estimate_mesh_error=False).warnings) == 1
