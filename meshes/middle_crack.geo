// A middle-crack tension specimen, M(T), in mm. Open it in gmsh, or simulate it with middle_crack.toml.
// The crack runs along y = 0 from -a to a. The current enters through the whole of each end.
// Physical surface: plate. Physical curves: crack and the two ends. Physical points: two pins on the centre line.

DefineConstant[
  a = {20, Min 1, Max 75, Name "Specimen/half-length of the crack"},
  W = {160, Name "Specimen/full width"},
  length = {640, Name "Specimen/length"},
  pin = {10, Name "Specimen/distance of each pin from the crack"},
  finest = {0.01, Name "Mesh/size at the tips"},
  growth = {0.5, Name "Mesh/growth of the size with distance"}
];

Point(1) = {-W / 2, -length / 2, 0}; Point(2) = {W / 2, -length / 2, 0};
Point(3) = {W / 2, length / 2, 0}; Point(4) = {-W / 2, length / 2, 0};
For k In {1 : 4}
  Line(k) = {k, k % 4 + 1};
EndFor
Curve Loop(1) = {1 : 4};
Plane Surface(1) = {1};

Point(5) = {-a, 0, 0}; Point(6) = {a, 0, 0};
Line(5) = {5, 6};
Point(7) = {0, pin, 0}; Point(8) = {0, -pin, 0};
Curve{5} In Surface{1};
Point{7, 8} In Surface{1};

Physical Surface("plate") = {1};
Physical Curve("crack") = {5};
Physical Curve("upper end") = {3};
Physical Curve("lower end") = {1};
Physical Point("upper pin") = {7};
Physical Point("lower pin") = {8};

Field[1] = Distance; Field[1].PointsList = {5, 6};
Field[2] = MathEval; Field[2].F = Sprintf("%g + %g * F1", finest, growth);
Background Field = 2;
Mesh.MeshSizeMax = W / 4;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
