# "Rapid localization of BNS" in Morisaki et al. 2023 (arXiv:2307.13380): O3 strain and dynesty.
# Run the download target first, on a machine with internet access.
seed: 230713380

population:
  count: 1047
  mass_msun: [1, 3]
  spin: [-0.05, 0.05]
  distance_mpc: [30, 600]
  min_network_snr: 11.313708498984761 # 8√2
  window_gps: [1244486778, 1249994718]
  min_separation_s: 100

# Representative O3 curves. Each is downloaded unless its file is there.
noise:
  H1:
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-../shared/data}/asd/aligo_O3actual_H1.txt
    url: https://dcc.ligo.org/LIGO-T2000012/public/aligo_O3actual_H1.txt
  L1:
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-../shared/data}/asd/aligo_O3actual_L1.txt
    url: https://dcc.ligo.org/LIGO-T2000012/public/aligo_O3actual_L1.txt
  V1:
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-../shared/data}/asd/avirgo_O3actual.txt
    url: https://dcc.ligo.org/LIGO-T2000012/public/avirgo_O3actual.txt

gwosc:
  server: https://gwosc.org
  disk_limit_gb: 100

segments:
  source: gwosc

strain:
  source: gwosc
  flags: [DATA, CBC_CAT1, NO_CBC_HW_INJ]

search:
  network_snr: 12
  second_snr: 5.5

inference:
  sampler: dynesty
  chirp_mass_fraction: 0.005
  dynesty:
    nlive: 500
    naccept: 10
    runs: 2
    processes: 24
