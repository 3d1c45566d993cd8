# What results/reference/bases/ holds, at default validation: all 280 low-spin sub-domains,
# and the lightest of each other row of Table II. docs/bases.md says how to run it in slices.
bases:
  add_to: results/reference/bases
  error_draws: 2000
  timing_draws: 5 # The paper times 1,000.
  build:
    - { family: phenompv2-bns, duration_s: 512, chirp_mass_msun: [0.6, 0.601] }
    - { family: phenompv2-bns, duration_s: 256, chirp_mass_msun: [0.92, 0.921] }
    - { family: phenompv2-bns, duration_s: 128, chirp_mass_msun: [1.4, 1.401] }
    - { family: phenompv2-bns, duration_s: 64, chirp_mass_msun: [2.1, 2.101] }
    - { family: phenompv2-nrtidalv2, duration_s: 512, chirp_mass_msun: [0.6, 0.601] }
    - { family: phenompv2-nrtidalv2, duration_s: 256, chirp_mass_msun: [0.92, 0.921] }
    - { family: phenompv2-nrtidalv2, duration_s: 128, chirp_mass_msun: [1.4, 1.401] }
    - { family: phenompv2-nrtidalv2, duration_s: 64, chirp_mass_msun: [2.1, 2.101] }
    - { family: phenompv2-intermediate, duration_s: 128, chirp_mass_msun: [1.4, 1.401] }
    - { family: phenompv2-intermediate, duration_s: 64, chirp_mass_msun: [2.1, 2.101] }
    - { family: phenompv2-intermediate, duration_s: 32, chirp_mass_msun: [3.3, 3.301] }
    - { family: phenompv2-intermediate, duration_s: 16, chirp_mass_msun: [5.2, 5.201] }
    - { family: phenompv2-intermediate, duration_s: 8, chirp_mass_msun: [8.7, 8.701] }
    - { family: phenomxphm, duration_s: 32, chirp_mass_msun: [10.02, 10.021] }
    - { family: phenomxphm, duration_s: 16, chirp_mass_msun: [15.52, 15.521] }
    - { family: phenomxphm, duration_s: 8, chirp_mass_msun: [26.54, 26.541] }
    - { family: phenomxphm, duration_s: 4, chirp_mass_msun: [52.38, 52.381] }
    # One more, a heavy one.
    - { family: phenomxphm, duration_s: 8, chirp_mass_msun: [60, 60.001] }
    - family: phenomd-lowspin
