// A tank with two holes that a Boolean cuts. OpenCASCADE numbers them now one way and now the other.
SetFactory("OpenCASCADE");
DefineConstant[x = -10, y = 14, r = 14];
Mesh.MeshSizeMax = 25;
Point(100) = {0, 0, 0};
For k In {1:32}
  Point(k) = {115 * Cos(k * Pi / 16 + 0.1), 115 * Sin(k * Pi / 16 + 0.1), 0};
EndFor
For k In {1:32}
  Circle(k) = {k, 100, k % 32 + 1};
EndFor
Curve Loop(1) = {1:32};
Plane Surface(1) = {1};
Disk(2) = {x, y, 0, r};
Disk(3) = {51, 10, 0, 8};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
Physical Surface("water") = {4};
For k In {1:4}
  Physical Curve(Sprintf("e%g", k)) = {7 * k};
EndFor
