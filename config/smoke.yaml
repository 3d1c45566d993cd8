# Every stage and both samplers on two short, loud signals. For tests, not for science.
seed: 1
batch_size: 1
f_low_hz: 50
f_high_hz: 512

population:
  count: 2
  mass_msun: [2.4, 2.7]
  distance_mpc: [30, 300]
  min_network_snr: 15

segments:
  source: always

strain:
  sample_rate_hz: 1024
  psd_duration_s: 128
  psd_segment_s: 1

roq:
  validation_draws: 600

inference:
  dynesty_events: 1
  n_effective: 500
  dynesty:
    nlive: 50
    naccept: 2
    dlogz: 1
    runs: 2
    processes: 1
    skymap_trials: 1
