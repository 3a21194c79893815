"""A stack of sheets in tetrahedra, or in a section triangles, which DOLFINx assembles whole.

gmsh's plan mesh is extruded through every sheet, neck and ring. Each vertex has a column of its own, with thin layers
only near a rim or an electrode.
"""
