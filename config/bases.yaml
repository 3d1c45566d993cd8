# The paper's Table II in full, with Figs. 1, 2 and 9: 473 sub-domains, which take a cluster.
bases:
  error_draws: 2000
  build:
    - family: phenomd-lowspin
    - family: phenompv2-bns
    - family: phenompv2-nrtidalv2
    - family: phenompv2-intermediate
    - family: phenomxphm
