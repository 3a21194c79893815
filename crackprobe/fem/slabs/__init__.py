"""Meshes of the built-in slabs: an ideal joint's section in triangles, and any other stack in `solid`."""
