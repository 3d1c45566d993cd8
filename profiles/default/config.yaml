# Snakemake applies this to every run, on top of any --profile.
__use_yte__: true
__definitions__:
  - import os, sys

# A cluster profile states its own cores, and this must not override them.
?if not os.environ.get("SNAKEMAKE_PROFILE") and not any(word.startswith("--profile") for word in sys.argv):
  cores: all
keep-going: true
rerun-incomplete: true
# A job reruns on its inputs and settings. An edit to a script or an upgrade outdates no result.
rerun-triggers: [mtime, params, input]
# The workflow takes its own lock, which a killed run does not leave behind.
nolock: true
# Finding the best order of thousands of jobs takes longer than it saves.
scheduler: greedy
