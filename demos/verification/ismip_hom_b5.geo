length = 5000;
Include "ismip_hom_b.geo";
