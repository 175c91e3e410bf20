length = 80000;
Include "ismip_hom_b.geo";
