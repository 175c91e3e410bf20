length = 20000;
Include "ismip_hom_b.geo";
