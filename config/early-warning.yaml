# Neutron-star alerts before the merger, after Sachdev et al. 2020. See docs/forecasts.md.
name: early-warning
detectors: [H1, L1, V1]
f_low_hz: 10

population:
  model: galactic-bns
  max_redshift: 0.2
  count: 3000

segments:
  source: always

# They cut on the false-alarm rate, which a simulated search does not have.
search:
  simulated: true
  network_snr: 10
  second_snr: 0

forecast:
  cutoffs_hz: [29, 32, 38, 49, 56]

noise:
  H1: {model: aLIGOZeroDetHighPowerGWINC}
  L1: {model: aLIGOZeroDetHighPowerGWINC}
  V1: {model: AdVDesignSensitivityP1200087}
