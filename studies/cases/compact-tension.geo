// A compact-tension specimen, in millimetres. The pins lie on x = 0, and the crack runs along x.
W = 80;                 // from the pins to the back face
a = 0.45 * W;           // from the pins to the tip of the notch
n = 2;                  // half the width of the notch
r = 0.125 * W;          // the radius of the holes
y0 = 0.5;               // the plane of symmetry, midway between two rows of sites
H = 0.6 * W - 0.5;      // half the height, so that the edges lie on sites

Point(1) = {-0.25 * W, y0 - H, 0};
Point(2) = {W, y0 - H, 0};
Point(3) = {W, y0 + H, 0};
Point(4) = {-0.25 * W, y0 + H, 0};
Point(5) = {-0.25 * W, y0 + n, 0};
Point(6) = {a - 3 * n, y0 + n, 0};
Point(7) = {a, y0, 0};
Point(8) = {a - 3 * n, y0 - n, 0};
Point(9) = {-0.25 * W, y0 - n, 0};
For i In {1:9}
  Line(i) = {i, i % 9 + 1};
EndFor
Curve Loop(1) = {1:9};

// Each hole is three arcs, of which the first is where its pin bears.
For k In {1:2}
  side = 3 - 2 * k;
  c = y0 + side * 0.275 * W;
  p = 10 * k;
  Point(p) = {0, c, 0};
  Point(p + 1) = {r * Sin(Pi / 18), c + side * r * Cos(Pi / 18), 0};
  Point(p + 2) = {-r * Sin(Pi / 18), c + side * r * Cos(Pi / 18), 0};
  Point(p + 3) = {0, c - side * r, 0};
  Circle(p + 1) = {p + 1, p, p + 2};
  Circle(p + 2) = {p + 2, p, p + 3};
  Circle(p + 3) = {p + 3, p, p + 1};
  Curve Loop(k + 1) = {p + 1 : p + 3};
EndFor
Plane Surface(1) = {1, 2, 3};

Physical Surface("plate") = {1};
Physical Curve("upper pin") = {11};
Physical Curve("lower pin") = {21};
