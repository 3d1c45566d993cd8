"""A factorized importance sampler for bilby's ROQ likelihood. It knows nothing of campaigns."""
