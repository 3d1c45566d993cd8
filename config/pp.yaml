# A P-P test of the fast sampler. Injections are drawn from the prior with no cut on their own SNR,
# so they are selected on the data alone. Heavy binaries from 30 Hz keep it quick.
seed: 20261221
batch_size: 25
f_low_hz: 30

population:
  count: 400
  mass_msun: [1.9, 2.6]
  distance_mpc: [30, 170]
  min_network_snr: 0

segments:
  source: simulated
  duty_factor: { H1: 1, L1: 1, V1: 0.6 }

roq:
  validation_draws: 3000

bayestar:
  enabled: false

inference:
  n_effective: 1000
