# A larger sample of paper-laptop.yaml's population, with its curves at O3a's median ranges.
seed: 4000
batch_size: 48

population:
  count: 4000
  mass_msun: [1, 3]
  spin: [-0.05, 0.05]
  distance_mpc: [30, 600]
  min_network_snr: 11.313708498984761 # 8√2
  window_gps: [1244486778, 1249994718]
  min_separation_s: 100

# The O3 curves of LIGO-T2000012, and O3a's segments, are downloaded unless their files are there.
noise:
  H1:
    kind: asd
    range_mpc: 108
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/aligo_O3actual_H1.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/be56a60755722de36469aa53cc5fd6efb03162ee/psds/observing_scenarios_paper/aligo_O3actual_H1.txt
    sha256: 553d04ee6f8e4d737e004f57d383382f6bdda6774f56b8ceb16c317a38c3b632
  L1:
    kind: asd
    range_mpc: 135
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/aligo_O3actual_L1.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/be56a60755722de36469aa53cc5fd6efb03162ee/psds/observing_scenarios_paper/aligo_O3actual_L1.txt
    sha256: 730b33339283a8a677af2f52d4aa9876f09ffe28a52c45627f1e57687c6b869b
  V1:
    kind: asd
    range_mpc: 45
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/avirgo_O3actual.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/be56a60755722de36469aa53cc5fd6efb03162ee/psds/observing_scenarios_paper/avirgo_O3actual.txt
    sha256: 951c0ebce8e994ce5a8a85b06794a481b0f4d465e1321a37288462c5bd19c8ae

segments:
  source: gwosc
  files:
    H1: ${CHIRPMARK_TEST_DATA:-data}/segments/o3a_H1_times.dat
    L1: ${CHIRPMARK_TEST_DATA:-data}/segments/o3a_L1_times.dat
    V1: ${CHIRPMARK_TEST_DATA:-data}/segments/o3a_V1_times.dat

strain:
  source: gaussian
  flags: [DATA]

bayestar:
  enabled: false

inference:
  sampler: chirpmark
