# The paper's Fig. 8: 100 precessing binary black holes with higher modes. It takes a cluster.
f_high_hz: 4096
batch_size: 10

roq:
  family: phenomxphm

population:
  count: 100
  chirp_mass_msun: [26.54, 62.86]
  distance_mpc: [10, 1000]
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

# The LIGO and Virgo envelopes of GW170817. The paper has those of GPS 1244415456, in O3.
calibration:
  label: O2 calibration envelopes
  envelopes:
    H1:
      file: ${CHIRPMARK_TEST_DATA:-data}/calibration/H1_CalEnv.txt
      url: https://raw.githubusercontent.com/matteobreschi/bajes/fe82bd15731187e18b2d3f26e1080d0e58c176cb/bajes/pipe/data/gw/spcal/events/GW170817/H1_CalEnv.txt
      sha256: 3ffa12554dbb815c9b93b2d56957153a71df3791f6e1641515ae214af1d3900b
    L1:
      file: ${CHIRPMARK_TEST_DATA:-data}/calibration/L1_CalEnv.txt
      url: https://raw.githubusercontent.com/matteobreschi/bajes/fe82bd15731187e18b2d3f26e1080d0e58c176cb/bajes/pipe/data/gw/spcal/events/GW170817/L1_CalEnv.txt
      sha256: 298dc2843f12a244e25ba390ebe78150a5b09b2f8919b2b52d2a3c95803baafe
    V1:
      file: ${CHIRPMARK_TEST_DATA:-data}/calibration/V1_CalEnv.txt
      url: https://raw.githubusercontent.com/matteobreschi/bajes/fe82bd15731187e18b2d3f26e1080d0e58c176cb/bajes/pipe/data/gw/spcal/events/GW170817/V1_CalEnv.txt
      sha256: 497986bb6bd21b9ff5066b2bb38442993d08879e49689f2ad87ccc450cf32e87

inference:
  sampler: dynesty
  dynesty:
    naccept: 60
    runs: 1
