"""The same problems in NGSolve and scikit-fem, each written the way that its library runs fastest."""

import ngsolve as ng
import numpy as np
import skfem
from netgen import occ
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from skfem.models.poisson import laplace

# Otherwise NGSolve starts threads and spins while it waits for them, which on busy cores triples its CPU time in 2D.
ng.SetNumThreads(1)


def _sine(case, x):
    """Return the phase of g on the top face; an odd sine has the opposite g on the bottom."""
    return case.drive.sine * np.pi * (0.5 - x / case.slab.length)


def ngsolve_traces(case, like, order, size, layers, ratio, corners):
    """Netgen's mesh with geometric refinement at the tips, static condensation and sparse Cholesky."""
    slab, geometry = case.slab, SplineGeometry()
    end, half, (top, bottom) = slab.length / 2, slab.opening / 2, slab.levels
    tips = sorted(x for weld in case.welds for x in weld.span)
    first, last = tips[0], tips[-1]
    outline = [(-end, bottom), (end, bottom), (end, -half), (last, -half), (last, half), (end, half)]
    outline += [(end, top), (-end, top), (-end, half), (first, half), (first, -half), (-end, -half)]
    holes = [[(a, -half), (a, half), (b, half), (b, -half)] for a, b in zip(tips[1:-1:2], tips[2::2], strict=True)]
    for loop in (outline, *holes):
        points = [
            geometry.AppendPoint(x, y, hpref=int(abs(x) < end), maxh=corners if abs(y) > half else 1e9) for x, y in loop
        ]
        for k, point in enumerate(points):
            name = {0: "bottom", 6: "top"}.get(k, "other") if loop is outline else "other"
            geometry.Append(["line", point, points[(k + 1) % len(points)]], bc=name)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size, grading=0.7))
    mesh.RefineHP(layers, ratio)
    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    form = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True, condense=True).Assemble()
    g = ng.sin(_sine(case, ng.x))
    load = ng.LinearForm(g * v * ng.ds("top", bonus_intorder=2) - g * v * ng.ds("bottom", bonus_intorder=2)).Assemble()
    free = space.FreeDofs(True)
    free[0] = False
    solution = ng.GridFunction(space)
    solution.vec.data = form.mat.Inverse(free, inverse="sparsecholesky") * load.vec
    return solution(mesh(*like.points.T)).ravel()


def skfem_traces(case, like, size, layers, ratio):
    """A tensor mesh, graded toward the tips and cut into triangles of order 4, and SuperLU."""
    slab = case.slab
    end, half, (top, bottom) = slab.length / 2, slab.opening / 2, slab.levels
    tips, steps = (np.sort([x for weld in case.welds for x in weld.span]), size * ratio ** np.arange(1, layers + 1))
    even = np.linspace(-end, end, round(slab.length / size) + 1)
    even = even[np.abs(even[:, None] - tips).min(axis=1) > 1.3 * steps[0]]
    x = np.unique([*even, *(tips[:, None] + [0, *steps, *-steps]).ravel(), steps[0] - end, end - steps[0]])
    above = [half, *(half + steps), *(half - steps[steps < 0.7 * half])]
    y = np.unique([top, bottom, *above, *np.negative(above)])
    mesh = skfem.MeshTri.init_tensor(x, y)
    mesh = mesh.restrict(lambda p: (np.abs(p[1]) > half) | (np.searchsorted(tips, p[0]) % 2 == 1))
    element = skfem.ElementTriP4()
    basis = skfem.Basis(mesh, element, intorder=6)
    faces = skfem.FacetBasis(mesh, element, facets=mesh.facets_satisfying(lambda p: np.abs(p[1]) > top - 1e-9))
    load = skfem.LinearForm(lambda v, w: np.sin(_sine(case, w.x[0])) * np.sign(w.x[1]) * v).assemble(faces)
    matrix = laplace.assemble(basis)[1:, 1:].tocsc()
    factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return basis.probes(like.points.T * (1 - 1e-12)) @ np.append(0, factor.solve(load[1:]))


def _disc(middle, z, diameters, angle=0):
    plane = occ.WorkPlane(occ.Axes((*middle, z), n=occ.Z, h=occ.X))
    return plane.Rotate(angle).Ellipse(*np.broadcast_to(diameters, 2) / 2).Face()


def _stack(case, rim):
    """Return the flat sheets, the necks with their rims marked for refinement, and the rings as thin layers.

    Netgen's refinement fails on a cell that touches both rims of a concave wall. So a neck with a pore is cut in two,
    and a ring starts half an opening off its neck, where there is next to no voltage across it.
    """
    slab, solids = case.slab, []
    for (start, end), (high, low) in zip(slab.boxes, slab.heights, strict=True):
        solids.append(occ.Box((*start, low), (*end, high)))
    for number, weld in enumerate(case.welds):
        z = slab.heights[weld.interface][0]
        face, parts = _disc(weld.middle, z, weld.diameters, weld.angle), 1
        if weld.pore:
            face, parts = face - _disc(weld.middle, z, weld.pore), 2
        step = occ.Vec(0, 0, slab.opening / parts)
        for part in range(parts):
            solids.append(face.Move(part * step).Extrude(step))
            for edge in solids[-1].edges:
                if abs(edge.center.z - z - slab.opening / 2) > 0.4 * slab.opening:
                    edge.hpref, edge.maxh = 1, rim
        if weld.ring:
            hole = _disc(weld.middle, z, weld.diameters + slab.opening, weld.angle)
            ring = _disc(weld.middle, z, weld.ring.diameter) - hole
            solids.append(ring.Extrude(slab.opening * occ.Z).mat(f"ring{number}"))
    return solids


def _mesh(shapes, order, layers, curvature, spots=(), grading=0.8):
    """Netgen's curved mesh, with given sizes at the `spots` (x, y, z, size) and geometric refinement at the rims."""
    parameters = MeshingParameters(grading=grading, curvaturesafety=curvature, closeedgefac=0, optsteps3d=1)
    for spot in spots:
        parameters.RestrictH(*spot)
    mesh = ng.Mesh(occ.OCCGeometry(occ.Glue(shapes)).GenerateMesh(parameters))
    if layers:
        mesh.RefineHP(layers, 0.25)
    mesh.Curve(min(order, 3))
    return mesh


def _responses(inverse, loads):
    """Return the product of each load with the solution for each."""
    answers = np.array([(inverse * load).Evaluate().FV().NumPy().copy() for load in loads])
    return answers @ np.array([load.FV().NumPy() for load in loads]).T


def _voltages(case, like, r):
    a, b, m, n = like.abmn.T - 1
    return like.i * (r[m, a] - r[m, b] - r[n, a] + r[n, b]) / (case.slab.conductivity[0] * case.metres)


def ngsolve_readings(case, like, order, rim, layers, curvature):
    """The electrode model on an ideal nugget, with one factorization."""
    slab, electrodes, pads = case.slab, case.electrodes, []
    for number, electrode in enumerate(electrodes):
        place = occ.Axes((*electrode.center, slab.levels[electrode.sheet]), n=occ.Z, h=occ.X)
        pads.append(occ.WorkPlane(place).Circle(electrode.size / 2).Face())
        pads[-1].name = f"e{number}"
    space = ng.H1(_mesh([*_stack(case, rim), *pads], order, layers, curvature), order=order)
    u, v = space.TnT()
    contact = electrodes[0].contact * slab.conductivity[0] / case.metres
    terms = ng.grad(u) * ng.grad(v) * ng.dx + u * v / contact * ng.ds(r"e\d+")
    form = ng.BilinearForm(terms, symmetric=True, condense=order > 3).Assemble()
    inverse = form.mat.Inverse(space.FreeDofs(order > 3), inverse="sparsecholesky")
    loads = [ng.LinearForm(v / contact * ng.ds(f"e{k}")).Assemble().vec for k in range(len(electrodes))]
    conductances = -_responses(inverse, loads)
    conductances -= np.diag(conductances.sum(axis=1))
    return _voltages(case, like, np.linalg.pinv(conductances, rcond=1e-10))


def _share(plateau, middle):
    across = (ng.sqrt((ng.x - middle[0]) ** 2 + (ng.y - middle[1]) ** 2) - plateau.diameter / 2) / plateau.wall
    return ng.IfPos(across, ng.IfPos(across - 1, 0, (1 + ng.cos(np.pi * across)) / 2), 1)


def _conductivity(case):
    """Return the tensor with which flat sheets conduct as the dented ones do: the exact form of a mesh deformation."""
    (top, under), (over, bottom) = case.slab.heights[0], case.slab.heights[-1]
    rise, resistivity = ng.CF(0), ng.CF(1)
    for weld in case.welds:
        if weld.dent:
            upper = ng.IfPos(ng.z - under, (ng.z - under) / (top - under), 0)
            lower = ng.IfPos(over - ng.z, (over - ng.z) / (over - bottom), 0)
            rise += _share(weld.dent, weld.middle) * (weld.dent.depth[1] * lower - weld.dent.depth[0] * upper)
        if weld.zone:
            resistivity *= 1 + (weld.zone.resistivity - 1) * _share(weld.zone, weld.middle)
    x, y, height = rise.Diff(ng.x), rise.Diff(ng.y), 1 + rise.Diff(ng.z)
    tensor = ng.CF((height, 0, -x, 0, height, -y, -x, -y, (1 + x * x + y * y) / height), dims=(3, 3))
    return (tensor / resistivity).Compile()


def ngsolve_pins(case, like, order, rim, layers, pin, grading):
    """A real weld of one metal. A ring is a layer that conducts only across.

    Each pin is a vertex with geometric refinement, in cells of `pin` times its distance from the next one.
    """
    slab = case.slab
    places = np.array([[*electrode.center, slab.levels[electrode.sheet]] for electrode in case.electrodes])
    spacings = KDTree(places).query(places, 2)[0][:, 1]
    vertices = [occ.Vertex(occ.Pnt(*place)) for place in places]
    for vertex in vertices:
        vertex.hpref = 1
    spots = np.column_stack([places, pin * spacings])
    mesh = _mesh([*_stack(case, rim), *vertices], order, layers, 1.0, spots, grading)
    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    form = ng.BilinearForm(space, symmetric=True, condense=order > 3)
    form += _conductivity(case) * ng.grad(u) * ng.grad(v) * ng.dx(definedon=~mesh.Materials(r"ring\d+"))
    for number, weld in enumerate(case.welds):
        if weld.ring:
            across = slab.opening * case.metres / (weld.ring.contact * slab.conductivity[0])
            form += across * ng.grad(u)[2] * ng.grad(v)[2] * ng.dx(f"ring{number}")
    free = space.FreeDofs(order > 3)
    free[0] = False
    inverse = form.Assemble().mat.Inverse(free, inverse="sparsecholesky")
    # In NGSolve's hierarchical basis, a point source at a vertex loads that vertex's unknown alone.
    loads = [form.mat.CreateColVector() for _ in places]
    for load, node in zip(loads, KDTree(mesh.ngmesh.Coordinates()).query(places)[1].tolist(), strict=True):
        load[:] = 0
        load[node] = 1
    return _voltages(case, like, _responses(inverse, loads))
