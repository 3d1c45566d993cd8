"""Any compact binary, on any of bilby's likelihoods. Start reading at `run`."""
