"""The real weld: dented, with a welded zone and a ring of contact, on sheets whose outline is unknown.

What is round is solved exactly, mode by mode in the angle, with splines along the radius. What is not round, and
whatever lies beyond the probe, enters to first order as allowances.
"""
