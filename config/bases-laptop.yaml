# A sample of Table II from every family. Without `validation_draws`, an entry gets the paper's.
bases:
  error_draws: 200
  timing_draws: 20 # The paper times 1,000.
  build:
    - { family: phenomd-lowspin, duration_s: 512, chirp_mass_msun: [0.95, 0.951] }
    - { family: phenomd-lowspin, duration_s: 256, chirp_mass_msun: [1.2, 1.201] }
    - { family: phenomd-lowspin, duration_s: 128, chirp_mass_msun: [1.5, 1.501] }
    - { family: phenomd-lowspin, duration_s: 64, chirp_mass_msun: [2.5, 2.501] }
    - family: phenompv2-bns
      duration_s: 64
      chirp_mass_msun: [2.1, 2.2]
      validation_draws: 10000
    - family: phenompv2-nrtidalv2
      duration_s: 256
      chirp_mass_msun: [1.15, 1.25]
      validation_draws: 10000
    - family: phenompv2-intermediate
      duration_s: 8
      chirp_mass_msun: [8.7, 9]
      validation_draws: 10000
    - family: phenomxphm
      duration_s: 8
      chirp_mass_msun: [26.54, 27]
      validation_draws: 10000
    - family: phenomxphm
      duration_s: 8
      chirp_mass_msun: [62, 62.86]
      validation_draws: 10000
