# The demo: the paper's population in simulated O3-like noise, with nothing to download.
# config/README.md explains every key.
name: demo
seed: 1
batch_size: 4

population:
  count: 32

roq:
  validation_draws: 1000 # The paper uses 30,000.
