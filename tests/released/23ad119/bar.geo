// A bar with a crack across its middle, and an insert at its right end.
Point(1) = {0, 0, 0, 0.5}; Point(2) = {8, 0, 0, 0.5}; Point(3) = {8, 2, 0, 0.5}; Point(4) = {0, 2, 0, 0.5};
Point(5) = {10, 0, 0, 0.5}; Point(6) = {10, 2, 0, 0.5};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Line(5) = {2, 5}; Line(6) = {5, 6}; Line(7) = {6, 3};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Curve Loop(2) = {5:7, -2}; Plane Surface(2) = {2};
Point(7) = {4, 0.5, 0, 0.01}; Point(8) = {4, 1.5, 0, 0.01};
Line(8) = {7, 8};
Curve{8} In Surface{1};
Physical Surface("steel") = {1};
Physical Surface("insert") = {2};
Physical Curve("left") = {4};
Physical Curve("right") = {6};
Physical Curve("crack") = {8};
