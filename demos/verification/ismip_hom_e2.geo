// ISMIP-HOM experiment E2, in metres: the Haut Glacier d'Arolla along its flow line.
// The heights, every 100 m, are that project's input: Pattyn et al., The Cryosphere 2, 95 (2008).
bed() = {
  3200, 3163.89, 3122, 3072.97, 3023, 2976.14, 2938, 2913.63, 2895, 2876.69, 2861, 2851.82,
  2843, 2830.07, 2816, 2800.45, 2783, 2757.07, 2733, 2718.92, 2705, 2690.41, 2676, 2666.8, 2663,
  2663.37, 2663, 2655.8, 2648, 2645.67, 2641, 2628.12, 2613, 2595.88, 2581, 2575.02, 2571,
  2563.61, 2557, 2553, 2549, 2544, 2539, 2534, 2529, 2524.5, 2520, 2515, 2510, 2505, 2500
};
surface() = {
  3200, 3166.62, 3142, 3124.98, 3108, 3089.65, 3073, 3059, 3045, 3031, 3017, 3009.18, 3003,
  2991.94, 2981, 2970.5, 2960, 2949.5, 2939, 2928.5, 2918, 2903.5, 2889, 2881.72, 2875, 2865.54,
  2854, 2840.15, 2826, 2811.78, 2797, 2777.02, 2755, 2735.72, 2720, 2709.72, 2700, 2688.22,
  2677, 2668, 2659, 2649, 2639, 2629, 2619, 2609.5, 2600, 2583.78, 2560, 2532.47, 2500
};
size = 30;

For i In {0:50}
  Point(100 + i) = {100 * i, bed(i), 0, size};
EndFor
For i In {1:49}
  Point(200 + i) = {100 * i, surface(i), 0, size};
EndFor
// The bed has no friction from x = 2200 to 2500. The stress is singular at both ends of that.
MeshSize{122, 125} = size / 20;
Spline(1) = {100:122};  Spline(2) = {122:125};  Spline(3) = {125:150};
Spline(4) = {150, 249:201:-1, 100};
Curve Loop(1) = {1:4};  Plane Surface(1) = {1};
Mesh.ElementOrder = 2;

Physical Curve("bed") = {1, 3};
Physical Curve("lake") = {2};
Physical Curve("surface") = {4};
Physical Surface("ice") = {1};
