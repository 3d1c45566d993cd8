# Four injections into two 32 s stretches of real three-detector O3b strain. To fit, the binaries
# are heavy and the analysis starts at 40 Hz.
seed: 1
batch_size: 2
f_low_hz: 40

population:
  count: 4
  mass_msun: [2.3, 3]
  distance_mpc: [30, 400]
  min_network_snr: 16
  window_gps:
    - [1267963154, 1267963163] # The stretch around GW200311
    - [1268903514, 1268903523] # The stretch around GW200322
  min_separation_s: 1 # Each injection gets its own copy of the strain.

segments:
  source: always

strain:
  source: gwosc # For whatever these folders do not hold.
  files:
    - ${CHIRPMARK_TEST_DATA:-data}/strain/GW200311
    - ${CHIRPMARK_TEST_DATA:-data}/strain/GW200322
  duration_s: 16
  psd_duration_s: 32
  psd_segment_s: 1

roq:
  validation_draws: 3000 # The paper uses 30,000.
