# Precessing black holes with higher modes, in the real strain of o3-excerpt.yaml, through every
# stage. The ranges and the band are narrow, so that the bases take minutes.
seed: 1
batch_size: 1
f_low_hz: 25
f_high_hz: 256

roq:
  family: phenomxphm
  validation_draws: 2000 # The default is 100,000.

population:
  count: 2
  chirp_mass_msun: [42, 52]
  min_mass_ratio: 0.25
  distance_mpc: [500, 4000]
  min_network_snr: 14
  window_gps: [1268903514, 1268903523] # The stretch around GW200322, which holds no loud signal
  min_separation_s: 1 # Each injection gets its own copy of the strain.

segments:
  source: always

strain:
  source: gwosc # Unless this folder holds it.
  files: ${CHIRPMARK_TEST_DATA:-data}/strain/GW200322
  sample_rate_hz: 1024
  psd_duration_s: 32
  psd_segment_s: 1

search:
  enabled: true

inference:
  n_effective: 500
