# Waveform systematics: 30 black-hole mergers with precession and higher modes, in simulated noise
# at design sensitivity. docs/your-campaign.md analyses them again with IMRPhenomXAS, and compares.
seed: 30
batch_size: 5
f_high_hz: 512

injection:
  approximant: IMRPhenomXPHM

population:
  count: 30
  chirp_mass_msun: [27, 60]
  min_mass_ratio: 0.15
  distance_mpc: [500, 2000]
  min_network_snr: 0 # Population and prior are then one, as a P-P test needs.

noise:
  H1: { model: aLIGODesignSensitivityT1800044 }
  L1: { model: aLIGODesignSensitivityT1800044 }
  V1: { model: AdVDesignSensitivityP1200087 }

segments:
  source: always

strain:
  psd: reference
  psd_duration_s: 32
  gate_threshold: null

inference:
  n_effective: 1000
