"""The ideal joint: two flat rectangles, joined by intervals (2D) or ellipses (3D) of fused metal."""
