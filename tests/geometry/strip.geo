// A quarter of a long strip with a centre crack: the ligament is an electrode, at the potential of the crack's plane.
DefineConstant[a = 0.5];
Mesh.MeshSizeMax = 0.3;
Point(1) = {0, 0, 0, 0.05}; Point(2) = {a, 0, 0, 0.001}; Point(3) = {1, 0, 0, 0.1};
Point(4) = {1, 6, 0}; Point(5) = {0, 6, 0};
For k In {0:1}
  Point(6 + 2 * k) = {0, 0.501 - 0.3 * k, 0, 0.02};
  Point(7 + 2 * k) = {0, 0.499 - 0.3 * k, 0, 0.02};
EndFor
For k In {1:9}
  Line(k) = {k, k % 9 + 1};
EndFor
Curve Loop(1) = {1:9};
Plane Surface(1) = {1};
Physical Surface("strip") = {1};
Physical Curve("ligament") = {2}; Physical Curve("end") = {4}; Physical Curve("far") = {6}; Physical Curve("near") = {8};
