"""Any compact binary, on any of bilby's likelihoods. `run.sample` tells the story in order."""
