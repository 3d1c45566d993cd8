# The O4 scenario of the IGWN Public Alerts User Guide (October 2023). See docs/forecasts.md.
name: scenario-o4
detectors: [H1, L1, V1, K1]
f_low_hz: 25
f_high_hz: 2048

population:
  model: gwtc3
  count: 21000

segments:
  duty_factor: {H1: 0.7, L1: 0.7, V1: 0.7, K1: 0.7}
  min_detectors: 1

search:
  simulated: true
  network_snr: 8
  second_snr: 0

quick_map:
  cosmology: true

noise:
  H1: &ligo
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/scenarios/aligo_O4high.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/136800e54bd48a3bce5a406c44fd5a53edf4464c/psds/observing_scenarios_paper/aligo_O4high.txt
    sha256: eb5ec9b081c3d86d2f4257b9aff6a57566d168b8a95e5e57b7909eebad021780
  L1: *ligo
  V1:
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/scenarios/avirgo_O4high_NEW.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/136800e54bd48a3bce5a406c44fd5a53edf4464c/psds/observing_scenarios_paper/avirgo_O4high_NEW.txt
    sha256: 07eae64166a762db30cda3f757b6546723ce6209be633f7915efc7f270ae0a00
  K1:
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/scenarios/kagra_10Mpc.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/136800e54bd48a3bce5a406c44fd5a53edf4464c/psds/observing_scenarios_paper/kagra_10Mpc.txt
    sha256: ab01a1cfb0831ab6b339937efcf6bdd84a4602240ce2770982aa9ea8fad70350
