"""Endless faults in a heterogeneous vertical cross-section, by quadratic finite elements.

Slip enters by split nodes (Melosh and Raefsky 1981): it is added to the hanging wall's elements
and moves to the load, so the stiffness is factorised once for all patches. The sides and the base
are fixed. x runs from the origin to the right of the first plane's strike.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from seishpc.arrays import Booleans, Floats
from seishpc.earth.layered import LayeredModel, poisson_ratio
from seishpc.greens.static.engine import Fields
from seishpc.greens.static.section_mesh import SectionMesh, section_mesh
from seishpc.source.faults import Planes, plane_axes

# By default the boundaries are this many times as far as the faults and sites extend.
_FAR = 50


@dataclass(frozen=True, eq=False)
class GeologicalUnit:
    """A body of one material, whose outline has rows of x and depth."""

    outline_km: Floats
    material: LayeredModel

    def holds(self, points_km: Floats) -> Booleans:
        x, depth = points_km[..., 0], points_km[..., 1]
        inside = np.zeros(x.shape, bool)
        for (x0, z0), (x1, z1) in zip(self.outline_km, np.roll(self.outline_km, 1, 0), strict=True):
            if z0 != z1:
                inside ^= ((z0 > depth) != (z1 > depth)) & (
                    x < x0 + (depth - z0) * (x1 - x0) / (z1 - z0)
                )
        return inside


@dataclass(frozen=True, eq=False)
class CrossSection:
    """Units that replace the layers, the later ones over the earlier."""

    units: tuple[GeologicalUnit, ...] = ()
    sides_km: tuple[float, float] | None = None
    base_km: float | None = None

    def moduli(self, model: LayeredModel, points_km: Floats) -> tuple[Floats, Floats]:
        """Rigidity in Pa and Poisson's ratio."""
        layer = model.layer_at(points_km[..., 1])
        rigidity_pa = model.rigidity_pa[layer]
        poisson = poisson_ratio(model.vp_km_s, model.vs_km_s)[layer]
        for unit in self.units:
            inside, material = unit.holds(points_km), unit.material
            rigidity_pa[inside] = material.rigidity_pa[0]
            poisson[inside] = poisson_ratio(material.vp_km_s, material.vs_km_s)[0]
        return rigidity_pa, poisson


@dataclass(frozen=True, eq=False)
class PlaneStrain:
    """Columns are dip slip and opening of each patch. Strike slip moves nothing here."""

    planes: Planes
    model: LayeredModel
    section: CrossSection
    mesh: SectionMesh
    basis: Any  # with values of its own in each element
    spread: Any  # from shared values to those of the elements
    jumps: Any
    continuous: Floats
    rigidity_pa: Floats

    def responses(self, sites_km: Floats, directions: Floats, parts: int) -> Floats:
        axes = section_axes(self.planes)
        values = self._probes(sites_km @ axes[:, :2].T)[:, 0]
        probe = sum(
            sparse.diags_array(d) @ v for d, v in zip(axes @ directions.T, values, strict=True)
        )
        motion = (probe @ self.spread) @ self.continuous + (probe @ self.jumps).toarray()
        by_patch = motion.T.reshape(-1, 2, len(sites_km))
        return np.pad(by_patch, ((0, 0), (1, 0), (0, 0)))[:, :parts]

    def fields(self, slip_m: Floats, points_km: Floats) -> Fields:
        axes, slips_m = section_axes(self.planes), slip_m[:, 1:].ravel()
        motion_m = self.spread @ (self.continuous @ slips_m) + self.jumps @ slips_m
        at_km = points_km @ axes.T
        found = np.array([[probe @ motion_m for probe in row] for row in self._probes(at_km)])
        found[..., self.mesh.find(at_km) < 0] = np.nan
        gradient = np.einsum("ai,abp,bj->pij", axes, found[:, 1:], axes)
        # Just above the point, so that a fault on an interface takes its hanging wall's moduli.
        moduli = self.section.moduli(self.model, at_km - [0, self.mesh.tolerance_km])
        return Fields.from_gradient(found[:, 0].T @ axes, gradient, *moduli)

    def _probes(self, points_km: Floats) -> Any:
        """Sparse matrices, shaped (component, value and two derivatives), that read a solution."""
        basis, cells = self.basis, np.maximum(self.mesh.find(points_km), 0)
        local = basis.mapping.invF(points_km.T[:, :, None], tind=cells)
        shapes = [
            basis.elem.gbasis(basis.mapping, local, k, tind=cells)[0] for k in range(basis.Nbfun)
        ]
        pairs = np.tile(np.arange(len(cells)), basis.Nbfun), basis.element_dofs[:, cells].ravel()
        probes = np.empty((2, 3), object)
        for component, term in np.ndindex(2, 3):
            weights = [
                s.grad[component, term - 1] if term else np.asarray(s)[component] for s in shapes
            ]
            probes[component, term] = sparse.csr_array(
                (np.ravel(weights), pairs), shape=(len(cells), basis.N)
            )
        return probes


def section_axes(planes: Planes) -> Floats:
    """The section's x and depth as rows of north, east and down."""
    return np.array([plane_axes(planes.strike_deg[0], 0.0)[1], [0, 0, 1]])


def section_segments_km(planes: Planes) -> Floats:
    """Shaped (patch, top and bottom, x and depth)."""
    ends_km = np.stack([planes.patches.point_km(0.0, down) for down in (0.0, 1.0)], axis=1)
    return ends_km @ section_axes(planes).T


def plane_strain(
    planes: Planes, model: LayeredModel, section: CrossSection, sites_km: Floats
) -> PlaneStrain:
    import skfem

    axes, segments_km = section_axes(planes), section_segments_km(planes)
    ends_km = segments_km.reshape(-1, 2)
    spanned_km = np.concatenate([ends_km, sites_km @ axes[:, :2].T])
    far_km, middle_km = _FAR * np.ptp(spanned_km, axis=0).max(), ends_km[:, 0].mean()
    far_km = max(far_km, _FAR * ends_km[:, 1].max())
    sides_km = section.sides_km or (middle_km - far_km, middle_km + far_km)
    base_km = section.base_km or far_km
    mesh = section_mesh(segments_km, sides_km, base_km)
    triangles = skfem.MeshTri(mesh.points_km.T.copy(), mesh.triangles.T.copy())
    element = skfem.ElementVector(skfem.ElementTriP2())
    basis = skfem.Basis(triangles, skfem.ElementDG(element), intorder=2)
    shared = skfem.Dofs(triangles, element)
    own_dofs, shared_dofs = basis.element_dofs.ravel(), shared.element_dofs.ravel()
    # Each element has six nodes, and each node its x and its depth component in turn.
    nodes_km = basis.mapping.F(skfem.ElementTriP2().doflocs.T).T
    x_km, depth_km = np.repeat(nodes_km, 2, axis=0).reshape(-1, 2).T
    margin_km = np.min([x_km - sides_km[0], sides_km[1] - x_km, base_km - depth_km], axis=0)
    free = margin_km > 1e-9 * base_km
    _, columns = np.unique(shared_dofs[free], return_inverse=True)
    shape = basis.N, columns.max() + 1
    spread = sparse.csr_array((np.ones(free.sum()), (own_dofs[free], columns)), shape=shape)
    jumps = _jumps(planes, nodes_km, basis, mesh.tolerance_km)
    quadrature_km = np.moveaxis(np.asarray(basis.global_coordinates()), 0, -1)
    stiffness = spread.T @ _stiffness(basis, *section.moduli(model, quadrature_km))
    factors = splu(
        sparse.csc_array(stiffness @ spread),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    continuous = factors.solve(-(stiffness @ jumps).toarray())
    # A fault between two materials takes the rigidity of its hanging wall.
    fractions = (np.arange(8) + 0.5)[:, None, None] / 8
    above_km = segments_km[:, 0] + fractions * (segments_km[:, 1] - segments_km[:, 0])
    above_km += 1e-2 * planes.patches.width_km[:, None] * (planes.patches.axes[:, 2] @ axes.T)
    rigidity_pa = section.moduli(model, above_km)[0].mean(axis=0)
    return PlaneStrain(planes, model, section, mesh, basis, spread, jumps, continuous, rigidity_pa)


def _stiffness(basis: Any, rigidity_pa: Floats, poisson: Floats) -> Any:
    from skfem import BilinearForm

    @BilinearForm
    def elasticity(u: Any, v: Any, w: Any) -> Any:
        (uxx, uxz), (uzx, uzz) = u.grad
        (vxx, vxz), (vzx, vzz) = v.grad
        shear = 2 * (uxx * vxx + uzz * vzz) + (uxz + uzx) * (vxz + vzx)
        return rigidity * shear + lame * (uxx + uzz) * (vxx + vzz)

    rigidity = rigidity_pa / rigidity_pa.max()
    lame = 2 * rigidity * poisson / (1 - 2 * poisson)
    return sparse.csr_array(elasticity.assemble(basis))


def _jumps(planes: Planes, nodes_km: Floats, basis: Any, tolerance_km: float) -> Any:
    """Unit slip on the hanging wall's side of each patch, shaped (element value, column)."""
    patches, axes = planes.patches, section_axes(planes)
    centroids_km = nodes_km[:3].mean(axis=0)
    rows, columns, values = [], [], []
    for patch, (top_km, _) in enumerate(section_segments_km(planes)):
        down, normal = patches.axes[patch, 1:] @ axes.T
        along_km, width_km = (nodes_km - top_km) @ down, patches.width_km[patch]
        on = np.abs((nodes_km - top_km) @ normal) < 2 * tolerance_km
        on &= (along_km < width_km - 2 * tolerance_km) & ((centroids_km - top_km) @ normal > 0)
        on &= along_km > (2 if top_km[1] > 0 else -2) * tolerance_km
        node, element = np.nonzero(on)
        # A buried end stays shut. The node beside it slips more, which keeps the moment.
        beside_end = along_km[on] == along_km[on].max()
        beside_end |= (along_km[on] == along_km[on].min()) & (top_km[1] > 0)
        for part, direction in enumerate((-down, normal)):
            for component in range(2):
                rows.append(basis.element_dofs[2 * node + component, element])
                columns.append(np.full(len(node), 2 * patch + part))
                values.append(np.where(beside_end, 1.25, 1.0) * direction[component])
    indices = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), indices), shape=(basis.N, 2 * len(patches)))
