# The paper's Figs. 6 and 7, with the fast sampler: 100 tidal, precessing binary neutron stars.
seed: 2307133807
f_high_hz: 4096
batch_size: 2

roq:
  family: phenompv2-nrtidalv2

population:
  count: 100
  chirp_mass_msun: [1.15, 1.25]
  max_spin: 0.4
  distance_mpc: [1, 100]
  min_network_snr: 0

noise:
  H1: { model: aLIGODesignSensitivityT1800044 }
  L1: { model: aLIGODesignSensitivityT1800044 }
  V1: { model: AdVDesignSensitivityP1200087 }

segments:
  source: always

strain:
  sample_rate_hz: 8192
  psd: reference
  psd_duration_s: 32
  gate_threshold: null

# The envelopes of GW190412, in April 2019. The paper has those of June.
calibration:
  label: O3a calibration envelopes
  envelopes:
    H1:
      file: ${CHIRPMARK_TEST_DATA:-data}/calibration/O3a/GW190412_H1_cal.txt
      url: https://raw.githubusercontent.com/pesummary/GW190412/723b5ac20aa90126f5f8ed1d3ef30b9b852cca5c/calibration/combinedPHM_H1_cal.txt
      sha256: 1f6da5e3d2e944ba4e6842eeefe2c0c1f1b254dfaa0f6ca85fceaea12571bd51
    L1:
      file: ${CHIRPMARK_TEST_DATA:-data}/calibration/O3a/GW190412_L1_cal.txt
      url: https://raw.githubusercontent.com/pesummary/GW190412/723b5ac20aa90126f5f8ed1d3ef30b9b852cca5c/calibration/combinedPHM_L1_cal.txt
      sha256: 3dbddf4e43c920aa0c9204847b7b198dcdba6e8a32efe6a5943975eba7e1ff1a
    V1:
      file: ${CHIRPMARK_TEST_DATA:-data}/calibration/O3a/GW190412_V1_cal.txt
      url: https://raw.githubusercontent.com/pesummary/GW190412/723b5ac20aa90126f5f8ed1d3ef30b9b852cca5c/calibration/combinedPHM_V1_cal.txt
      sha256: b3c6b8ab5fe7b909f4f9faad4a9994efac45d1dbe05235014347591777060373

inference:
  n_effective: 1000
  max_evaluations: 1000000 # Bounds the time of the faintest signals.
