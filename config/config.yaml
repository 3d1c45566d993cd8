# The demo: heavy binary neutron stars in simulated O3-like noise, with nothing to download.
# config/README.md explains every key.
name: demo # In a copy, change or remove this line: results go to results/NAME.
seed: 1
batch_size: 4

population:
  count: 15
  mass_msun: [1.8, 2.2] # The paper has [1, 3], which takes a larger bank and more bases.
