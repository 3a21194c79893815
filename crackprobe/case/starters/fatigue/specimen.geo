// A compact-tension specimen in the proportions of ASTM E647, in mm. The crack runs along y = 0, and x counts from the load line.
// Each wire is welded on at a point, and has its twin across the crack. Enter your own specimen's numbers.

DefineConstant[
  a = {20, Name "Specimen/crack length from the load line"},
  W = {50, Name "Specimen/width from the load line"},
  notch = {0.2 * W, Name "Specimen/notch length from the load line"},
  gap = {0.03 * W, Name "Specimen/height of the notch"},
  lead = {0.5 * W, Name "Wires/x of the current leads, on the top and bottom"},
  active = {0.08 * W, Name "Wires/y of the active pair, on the front"},
  reference = {0.25 * W, Name "Wires/y of the reference pair, on the back"},
  finest = {W / 2500, Name "Mesh/size at the tip"},
  growth = {0.5, Name "Mesh/growth of the size with distance"}
];
front = -0.25 * W; edge = 0.6 * W;
hole = 0.125 * W; holeY = 0.275 * W;

Point(1) = {W, 0, 0}; Point(2) = {notch, 0, 0}; Point(3) = {a, 0, 0};
Line(1) = {2, 3};

// Half of the outline, from the back face to the notch's root of 60 degrees. Its points 1, 3 and 5 hold the wires.
x[] = {W, W, lead, front, front, front, notch - gap / 2 / Tan(Pi / 6)};
y[] = {reference, edge, edge, edge, active, gap / 2, gap / 2};
For half In {1 : 2}
  p = 100 * half; side = 3 - 2 * half;
  For k In {1 : 7}
    Point(p + k) = {x[k - 1], side * y[k - 1], 0};
    Line(p + k) = {(k == 1) ? 1 : p + k - 1, p + k};
  EndFor
  Line(p + 8) = {p + 7, 2};

  Point(p + 50) = {0, side * holeY, 0};
  For q In {0 : 3}
    Point(p + 51 + q) = {hole * Cos(q * Pi / 2), side * holeY + hole * Sin(q * Pi / 2), 0};
  EndFor
  For q In {0 : 3}
    Circle(p + 51 + q) = {p + 51 + q, p + 50, p + 51 + (q + 1) % 4};
  EndFor
  Curve Loop(1 + half) = {p + 51 : p + 54};
EndFor
Curve Loop(1) = {101 : 108, -208 : -201};
Plane Surface(1) = {1, 2, 3};
Curve{1} In Surface{1};

Physical Surface("steel") = {1};
Physical Curve("crack") = {1};
Physical Point("upper lead") = {103};
Physical Point("lower lead") = {203};
Physical Point("upper active") = {105};
Physical Point("lower active") = {205};
Physical Point("upper reference") = {101};
Physical Point("lower reference") = {201};

Field[1] = Distance; Field[1].PointsList = {3};
Field[2] = MathEval; Field[2].F = Sprintf("%g + %g * F1", finest, growth);
Background Field = 2;
Mesh.MeshSizeMax = W / 12;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.ElementOrder = 2;
