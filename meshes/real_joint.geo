// Two plates joined by a round weld as it comes off a gun, with a ring of disc electrodes on each face.
// Open it in gmsh, or simulate it with real_joint.toml. The origin is the middle of the weld.
// Physical volumes: top, bottom, zone (the welded metal, through both sheets) and ring (the layer across the opening
// where the sheets touch). Physical surfaces: e1, e2, ... anticlockwise from x, the top face first.

SetFactory("OpenCASCADE");
DefineConstant[
  length = {20, Name "Slab/length"},
  width = {16, Name "Slab/width"},
  topThickness = {1, Name "Slab/top thickness"},
  bottomThickness = {1, Name "Slab/bottom thickness"},
  opening = {0.1, Min 0.01, Name "Slab/opening (more than 0)"},
  nugget = {4.5, Min 0, Name "Weld/fused diameter (0 is a stuck weld)"},
  ring = {6, Name "Weld/diameter of the ring"},
  zone = {6.4, Name "Weld/diameter of the zone"},
  topDent = {0.15, Min 0, Name "Dent/depth in the top face"},
  bottomDent = {0.13, Min 0, Name "Dent/depth in the bottom face"},
  dentFloor = {5, Name "Dent/diameter of the floor"},
  dentWall = {1, Name "Dent/width of the wall"},
  electrodes = {4, Min 0, Step 1, Name "Electrodes/count on each face"},
  circle = {5, Name "Electrodes/radius of their circle, clear of dent and zone"},
  electrodeSize = {1, Name "Electrodes/diameter"},
  finest = {0.2, Name "Mesh/size at a rim"},
  coarsest = {4, Name "Mesh/size elsewhere"}
];
thickness[] = {topThickness, bottomThickness};
depth[] = {topDent, bottomDent};
steps = 12; // of the spline through a dent's wall

// Round the weld each sheet is made of bands, which end at the dent's floor, its wall and the zone.
flat = dentFloor / 2; reach = flat + dentWall;
radii[] = {0, Min(flat, zone / 2), Max(flat, Min(reach, zone / 2)), Max(reach, zone / 2)};

// Turn the section between the radii r0 and r1 about the z axis, into the volume band.
Macro Band
  face[] = {};
  count = (r0 >= flat && r1 <= reach && depth[sheet] > 0) ? steps : 1;
  For q In {0 : count}
    r = r0 + (r1 - r0) * q / count;
    sunk = depth[sheet] * (1 + Cos(Pi * Min(Max((r - flat) / dentWall, 0), 1))) / 2;
    face[q] = newp; Point(face[q]) = {r, 0, level - up * sunk};
  EndFor
  p = newp; Point(p) = {r1, 0, lip}; Point(p + 1) = {r0, 0, lip};
  c = newc;
  If (count > 1)
    Spline(c) = face[];
  Else
    Line(c) = face[];
  EndIf
  Line(c + 1) = {face[count], p}; Line(c + 2) = {p, p + 1}; Line(c + 3) = {p + 1, face[0]};
  loop = newll; Curve Loop(loop) = {c : c + 3};
  section = news; Plane Surface(section) = {loop};
  turned[] = Extrude {{0, 0, 1}, {0, 0, 0}, 2 * Pi} { Surface{section}; };
  band = turned[1];
  Recursive Delete { Surface{section}; Point{face[]}; }
Return

// Cut a cylinder of the radius r, if it is not 0, out of the volume solid.
Macro Bore
  If (r > 0)
    drill = newv; Cylinder(drill) = {0, 0, -length, 0, 0, 2 * length, r};
    left[] = BooleanDifference{ Volume{solid}; Delete; }{ Volume{drill}; Delete; };
    solid = left[0];
  EndIf
Return

welded[] = {}; pads[] = {};
For sheet In {0 : 1}
  up = 1 - 2 * sheet; lip = up * opening / 2; level = lip + up * thickness[sheet];
  solid = newv; Box(solid) = {-length / 2, -width / 2, Min(lip, level), length, width, thickness[sheet]};
  r = radii[3]; Call Bore;
  plain~{sheet}[] = {solid};
  For k In {0 : 2}
    r0 = radii[k]; r1 = radii[k + 1];
    If (r1 > r0)
      Call Band;
      If (r1 <= zone / 2)
        welded[] += band;
      Else
        plain~{sheet}[] += band;
      EndIf
    EndIf
  EndFor
  For k In {1 : electrodes}
    angle = 2 * Pi * (k - 1) / electrodes;
    pads[] += news; Disk(news) = {circle * Cos(angle), circle * Sin(angle), level, electrodeSize / 2};
  EndFor
EndFor

// Across the opening: the ring, and inside it the neck.
solid = newv; Cylinder(solid) = {0, 0, -opening / 2, 0, 0, opening, ring / 2};
r = nugget / 2; Call Bore;
If (nugget > 0)
  welded[] += newv; Cylinder(newv) = {0, 0, -opening / 2, 0, 0, opening, nugget / 2};
EndIf
BooleanFragments{ Volume{:}; Delete; }{ Surface{pads[]}; Delete; }

Physical Volume("top") = {plain~{0}[]};
Physical Volume("bottom") = {plain~{1}[]};
Physical Volume("zone") = {welded[]};
Physical Volume("ring") = {solid};
For k In {1 : #pads[]}
  Physical Surface(Sprintf("e%g", k)) = {pads[k - 1]};
EndFor

// Fine at the ring's edges and at the electrodes.
ringFaces[] = Abs(Boundary{ Volume{solid}; });
Field[1] = Distance; Field[1].CurvesList = {Abs(Boundary{ Surface{ringFaces[], pads[]}; })}; Field[1].Sampling = 200;
Field[2] = MathEval; Field[2].F = Sprintf("%g + 0.8 * F1", finest);
// A wide cell that is curved onto the zone's wall could turn inside out.
zoneFaces[] = Abs(Boundary{ Volume{welded[]}; });
Field[3] = Distance; Field[3].CurvesList = {Abs(Boundary{ Surface{zoneFaces[]}; })}; Field[3].Sampling = 200;
Field[4] = MathEval; Field[4].F = Sprintf("%g + 0.8 * F3", 3 * finest);
Field[5] = Min; Field[5].FieldsList = {2, 4};
Background Field = 5;
Mesh.MeshSizeMax = coarsest;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.ElementOrder = 2;
