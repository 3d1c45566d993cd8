#!/usr/bin/env bash
# Writes version-2.tar.xz, with the code of the last commit that wrote event records of version 2.
# Run it from an activated environment, with the detector data in CHIRPMARK_TEST_DATA.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git -C "$here/../.." archive 4c90957 | tar -x -C "$work"
cd "$work"
export PYTHONPATH=$work/src CHIRPMARK_CACHE=results/cache
run() { python -m chirpmark run "$@" --cores 1; }

# One event that dynesty sampled and one that the fast sampler did, both with BAYESTAR's map.
run smoke results/smoke/summary.json

# Searches: with envelopes that were taken for the signal's factor, and in two detectors' strain.
printf '20 1.1 0 1.05 -0.05 1.15 0.05\n600 1.1 0 1.05 -0.05 1.15 0.05\n' > envelope.txt
common='f_low_hz: 50
f_high_hz: 512
population: {count: 1, mass_msun: [2.6, 2.7], distance_mpc: [30, 300], min_network_snr: 20,
  window_gps: [1267963154, 1267963163]}'
cat > config/errors.yaml <<CONFIG
$common
detectors: [H1, L1]
segments: {source: always}
calibration: {nodes: 4, envelopes: {H1: {file: envelope.txt}, L1: {file: envelope.txt}}}
strain: {sample_rate_hz: 1024, psd_duration_s: 32, psd_segment_s: 1}
CONFIG
cat > config/real.yaml <<CONFIG
$common
strain: {source: local, files: [strain], sample_rate_hz: 1024, psd_duration_s: 32, psd_segment_s: 1}
CONFIG
mkdir strain
ln -s "$CHIRPMARK_TEST_DATA"/strain/GW200311/[HL]-*.hdf5 strain
run errors --until found
run real --until found

# bilby records folders. Blank them, at their length.
LC_ALL=C sed -i "s|$work|${work//?/_}|g" results/*/events/*/*.hdf5
tar -c --owner=0 --group=0 --exclude='.*lock' --exclude=logs --exclude=basis.hdf5 \
    config/{smoke,errors,real}.yaml envelope.txt results/{smoke,errors,real} |
    xz -9 > "$here/version-2.tar.xz"
