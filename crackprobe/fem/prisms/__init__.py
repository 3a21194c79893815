"""A stack of sheets in prisms: one plan mesh from gmsh, extruded through every sheet and neck.

The potential is a sum of products of a plan function and a profile through the thickness. So DOLFINx assembles in
the plan alone, and each node takes only the profiles that it needs: a dozen at a rim, two far from the welds.
"""
