# The demo: heavy binary neutron stars in simulated O3-like noise, with nothing to download.
# config/README.md explains every key.
name: demo
seed: 1
batch_size: 4

population:
  count: 15
  mass_msun: [1.8, 2.2] # The paper has [1, 3], which takes a larger bank and more bases.

roq:
  validation_draws: 1000 # The paper uses 30,000.
