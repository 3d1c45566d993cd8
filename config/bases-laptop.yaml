# A sample of Table II: one sub-domain of each family, at default validation.
bases:
  error_draws: 2000
  timing_draws: 20 # The paper times 1,000.
  build:
    - { family: phenomd-lowspin, duration_s: 64, chirp_mass_msun: [2.5, 2.501] }
    - { family: phenompv2-bns, duration_s: 64, chirp_mass_msun: [2.1, 2.101] }
    - { family: phenompv2-nrtidalv2, duration_s: 64, chirp_mass_msun: [2.1, 2.101] }
    - { family: phenompv2-intermediate, duration_s: 8, chirp_mass_msun: [8.7, 8.701] }
    - { family: phenomxphm, duration_s: 8, chirp_mass_msun: [60, 60.001] }
