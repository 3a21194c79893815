// A plate with a round inclusion and a notch from its lower edge, between electrodes along its upper one.
DefineConstant[x = 1, r = 0.6, depth = 0.5, reach = 0.4, size = 0.35, idle = 1, filled = 1];
Mesh.ElementOrder = 2;
Mesh.MeshSizeMax = size;
For k In {0:7}
  Point(2 * k + 1) = {3.5 - k + reach / 2, 1.5, 0, size / 2};
  Point(2 * k + 2) = {3.5 - k - reach / 2, 1.5, 0, size / 2};
EndFor
Point(17) = {-4, 1.5, 0}; Point(18) = {-4, -1.5, 0}; Point(19) = {-2.2, -1.5, 0};
Point(20) = {-2, depth - 1.5, 0, size / 6};
Point(21) = {-1.8, -1.5, 0}; Point(22) = {4, -1.5, 0}; Point(23) = {4, 1.5, 0};
For k In {1:23}
  Line(k) = {k, k % 23 + 1};
EndFor
Point(30) = {x, 0, 0};
For k In {0:2}
  Point(31 + k) = {x + r * Cos(2 * Pi * k / 3), r * Sin(2 * Pi * k / 3), 0};
EndFor
For k In {0:2}
  Circle(31 + k) = {31 + k, 30, 31 + (k + 1) % 3};
EndFor
Curve Loop(1) = {1:23}; Curve Loop(2) = {31:33};
Plane Surface(1) = {1, 2}; Plane Surface(2) = {2};
If (filled)
  Physical Surface("plate") = {1};
  Physical Surface("spot") = {2};
Else
  Physical Surface("plate") = {1, 2};
EndIf
For k In {1:8}
  Physical Curve(Sprintf("e%g", k)) = {2 * k - 1};
EndFor
