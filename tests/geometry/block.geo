// A block with a spherical void, under six square electrodes.
SetFactory("OpenCASCADE");
DefineConstant[x = 0.3, r = 0.5, size = 0.8];
Mesh.ElementOrder = 2;
Mesh.MeshSizeMax = size;
Mesh.MeshSizeFromCurvature = 8 / size;
Mesh.HighOrderOptimize = 1;
Box(1) = {-2, -1.5, -2, 4, 3, 2};
Sphere(2) = {x, 0, -1, r};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
For k In {0:5}
  Rectangle(100 + k) = {-1.6 + 1.3 * (k % 3), -1.1 + 1.6 * Floor(k / 3), 0, 0.6, 0.6};
EndFor
BooleanFragments{Volume{3}; Delete;}{Surface{100:105}; Delete;}
Physical Volume("block") = Volume{:};
For k In {0:5}
  Physical Surface(Sprintf("e%g", k + 1)) = {100 + k};
EndFor
