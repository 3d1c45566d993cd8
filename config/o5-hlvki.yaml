# Neutron-star alerts at O5 sensitivity, with KAGRA and LIGO-India. See docs/forecasts.md.
name: o5-hlvki
detectors: [H1, L1, V1, K1, I1]
f_low_hz: 25
population: {model: gwtc3, count: 6000}
forecast: {classes: [bns]}
segments:
  duty_factor: {H1: 0.7, L1: 0.7, V1: 0.7, K1: 0.7, I1: 0.7}
  min_detectors: 1
search: {network_snr: 10, second_snr: 0} # In five detectors, noise alone passes 8 once in 50.
quick_map: {cosmology: true}

noise:
  H1: &ligo
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/scenarios/AplusDesign.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/136800e54bd48a3bce5a406c44fd5a53edf4464c/psds/observing_scenarios_paper/AplusDesign.txt
    sha256: 78edfab99e8e5ff303a3285d2da611b9afa71517d3ebeb7815f4a9e42929f9e4
  L1: *ligo
  I1: *ligo
  V1:
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/scenarios/avirgo_O5low_NEW.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/136800e54bd48a3bce5a406c44fd5a53edf4464c/psds/observing_scenarios_paper/avirgo_O5low_NEW.txt
    sha256: 4eaa51d6722481bd2889669ac3c23046544295b50e7095581d1bc4003d8731df
  K1:
    kind: asd
    file: ${CHIRPMARK_TEST_DATA:-data}/asd/scenarios/kagra_128Mpc.txt
    url: https://raw.githubusercontent.com/CosmoStatGW/gwfast/136800e54bd48a3bce5a406c44fd5a53edf4464c/psds/observing_scenarios_paper/kagra_128Mpc.txt
    sha256: a06a4f207f7fde873e427ed5210452ac7b58fc87ef629d0cf8687af145aeb57e
