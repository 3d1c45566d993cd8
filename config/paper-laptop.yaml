# The paper's injections, segments and noise curves, in simulated noise, with the fast sampler.
seed: 230713380
batch_size: 48

population:
  count: 1047
  mass_msun: [1, 3]
  spin: [-0.05, 0.05]
  distance_mpc: [30, 600]
  min_network_snr: 11.313708498984761 # 8√2
  window_gps: [1244486778, 1249994718]
  min_separation_s: 100

# Curves and segments are downloaded unless their files are there.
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

segments:
  source: gwosc
  files:
    H1: ${CHIRPMARK_TEST_DATA:-../shared/data}/segments/o3a_H1_times.dat
    L1: ${CHIRPMARK_TEST_DATA:-../shared/data}/segments/o3a_L1_times.dat
    V1: ${CHIRPMARK_TEST_DATA:-../shared/data}/segments/o3a_V1_times.dat

strain:
  source: gaussian
  flags: [DATA]

inference:
  sampler: chirpmark
