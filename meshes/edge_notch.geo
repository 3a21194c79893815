// A single-edge-notch tension specimen, SE(T), in mm. Open it in gmsh, or simulate it with edge_notch.toml.
// The notch and its crack are one slit, along y = 0 from the edge x = 0 to a. The current enters through the whole of each end.
// Physical surface: plate. Physical curves: crack and the two ends. Physical points: two pins on the notched edge.

DefineConstant[
  a = {8, Min 0.5, Max 23, Name "Specimen/depth of the crack, with its notch"},
  W = {25, Name "Specimen/width"},
  length = {200, Name "Specimen/length"},
  pin = {2.5, Name "Specimen/distance of each pin from the crack"},
  finest = {0.003, Name "Mesh/size at the tip"},
  growth = {0.5, Name "Mesh/growth of the size with distance"}
];

// The outline, anticlockwise from the crack's mouth.
x[] = {0, 0, 0, W, W, 0, 0};
y[] = {0, -pin, -length / 2, -length / 2, length / 2, length / 2, pin};
For k In {1 : 7}
  Point(k) = {x[k - 1], y[k - 1], 0};
EndFor
For k In {1 : 7}
  Line(k) = {k, k % 7 + 1};
EndFor
Curve Loop(1) = {1 : 7};
Plane Surface(1) = {1};

Point(8) = {a, 0, 0};
Line(8) = {1, 8};
Curve{8} In Surface{1};

Physical Surface("plate") = {1};
Physical Curve("crack") = {8};
Physical Curve("upper end") = {5};
Physical Curve("lower end") = {3};
Physical Point("upper pin") = {7};
Physical Point("lower pin") = {2};

Field[1] = Distance; Field[1].PointsList = {8};
Field[2] = MathEval; Field[2].F = Sprintf("%g + %g * F1", finest, growth);
Background Field = 2;
Mesh.MeshSizeMax = W / 2;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
