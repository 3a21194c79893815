// A plate with a semi-elliptical surface crack, in mm. Open it in gmsh, or simulate it with surface_crack.toml.
// The crack lies in y = 0, and runs from -c to c on the top face, z = 0. The current enters through the whole of each end.
// Physical volume: plate. Physical surfaces: crack and the two ends.
// Physical points: a pair of pins across the crack's middle, and a pair to one side, which tells length from depth.

DefineConstant[
  a = {3, Min 0.5, Max 12, Name "Specimen/depth of the crack"},
  c = {5, Min 0.5, Max 20, Name "Specimen/half-length of the crack"},
  W = {60, Name "Specimen/full width"},
  length = {120, Name "Specimen/length"},
  thickness = {15, Name "Specimen/thickness"},
  pin = {1.5, Name "Specimen/distance of each pin from the crack's plane"},
  aside = {5, Name "Specimen/distance between the pairs of pins"},
  finest = {0.05, Name "Mesh/size at the front"},
  growth = {0.8, Name "Mesh/growth of the size with distance"}
];

Point(1) = {-W / 2, -length / 2, 0}; Point(2) = {W / 2, -length / 2, 0};
Point(3) = {W / 2, length / 2, 0}; Point(4) = {-W / 2, length / 2, 0};
For k In {1 : 4}
  Line(k) = {k, k % 4 + 1};
EndFor
Curve Loop(1) = {1 : 4};
Plane Surface(1) = {1};
plate[] = Extrude {0, 0, -thickness} { Surface{1}; }; // the bottom, the volume, and the sides under lines 1 to 4

Point(101) = {-c, 0, 0}; Point(102) = {0, 0, 0}; Point(103) = {c, 0, 0}; Point(104) = {0, 0, -a};
Line(101) = {101, 102}; Line(102) = {102, 103};
Ellipse(103) = {103, 102, 103, 104}; Ellipse(104) = {101, 102, 101, 104};
Curve Loop(101) = {101, 102, 103, -104};
Plane Surface(101) = {101};
Curve{101, 102} In Surface{1};
Surface{101} In Volume{plate[1]};

Point(111) = {0, pin, 0}; Point(112) = {0, -pin, 0};
Point(113) = {aside, pin, 0}; Point(114) = {aside, -pin, 0};
Point{111 : 114} In Surface{1};

Physical Volume("plate") = {plate[1]};
Physical Surface("crack") = {101};
Physical Surface("upper end") = {plate[4]};
Physical Surface("lower end") = {plate[2]};
Physical Point("upper middle") = {111};
Physical Point("lower middle") = {112};
Physical Point("upper side") = {113};
Physical Point("lower side") = {114};

Field[1] = Distance; Field[1].CurvesList = {103, 104}; Field[1].Sampling = 200;
Field[2] = MathEval; Field[2].F = Sprintf("%g + %g * F1", finest, growth);
Background Field = 2;
Mesh.MeshSizeMax = W / 2;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.ElementOrder = 2;
