# A P-P test of the fast sampler. Injections are drawn from the prior with no cut on their own SNR,
# so they are selected on the data alone. Heavy binaries from 40 to 512 Hz keep it quick.
seed: 20261221
batch_size: 38
f_low_hz: 40
f_high_hz: 512

population:
  count: 570 # Over 300 are found.
  mass_msun: [2.3, 2.8]
  distance_mpc: [30, 160]
  min_network_snr: 0

segments:
  source: simulated
  duty_factor: { H1: 1, L1: 1, V1: 0.6 }

strain:
  sample_rate_hz: 1024
  psd_segment_s: 2

roq:
  validation_draws: 3000

bayestar:
  enabled: false

inference:
  n_effective: 500
