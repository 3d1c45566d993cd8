#!/usr/bin/env bash
# Writes version-1.tar.xz, with the code of the commit that defines version 1 of every format.
# Run it from an activated environment, with the detector data in CHIRPMARK_TEST_DATA.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git -C "$here/../.." archive c5988fb | tar -x -C "$work"
cd "$work"
export PYTHONPATH=$work/src CHIRPMARK_CACHE=results/cache
run() { python -m chirpmark run "$@" --cores 1; }

# The first injections of every config.
for name in config smoke o3-excerpt paper paper-laptop pp full-bns full-bbh; do
    files=()
    for site in H1 L1 V1; do files+=("$site: $CHIRPMARK_TEST_DATA/segments/o3a_${site}_times.dat"); done
    segments=$([ $name = paper ] && (IFS=,; echo "segments={files: {${files[*]}}}") || true)
    run $name --until draw --config name=drawn-$name 'population={count: 4}' ${segments:+"$segments"}
done

# Half a campaign: both events have BAYESTAR's map, and only the first has been sampled.
run smoke results/half/jobs/crossmatch/0.json results/half/jobs/bayestar/1.json \
    --config name=half 'inference={dynesty_events: 0}'

# The records and runs of an event that dynesty sampled, with no search.
printf '20 1 0 0.95 -0.05 1.05 0.05\n300 1 0 0.95 -0.05 1.05 0.05\n' > envelope.txt
cat > config/blind.yaml <<'CONFIG'
detectors: [H1, L1]
f_low_hz: 40
f_high_hz: 256
roq: {family: phenomxphm, validation_draws: 100}
population: {count: 1, distance_mpc: [30000, 40000], min_network_snr: 0}
precession: {chirp_mass_msun: [100, 101], min_mass_ratio: 0.9, max_spin: 0.1}
calibration: {nodes: 4, envelopes: {H1: {file: envelope.txt}, L1: {file: envelope.txt}}}
segments: {source: always}
strain: {sample_rate_hz: 1024, psd: reference, psd_duration_s: 32}
inference:
  sampler: dynesty
  dynesty: {nlive: 70, naccept: 1, dlogz: 1, runs: 1, processes: 1, skymap_trials: 1}
CONFIG
run blind results/blind/jobs/bilby/event-0.json

python -m chirpmark basis --duration 4 --chirp-mass 9 9.05 --f-low 50 --f-high 256 \
    --validation-draws 300 --output basis.hdf5
cp results/cache/banks/bank-*.hdf5 bank.hdf5
rm -r results/blind/events/*/{bilby.fits,result.hdf5}
# bilby records folders. Blank them, at their length.
for folder in "$work" "$(python -m pip show chirpmark | sed -n 's/^Editable project location: //p')"; do
    [ -z "$folder" ] || LC_ALL=C sed -i "s|$folder|${folder//?/_}|g" results/*/events/*/*.hdf5
done
tar -c --owner=0 --group=0 --exclude='.*lock' --exclude=logs config/*.yaml envelope.txt basis.hdf5 \
    bank.hdf5 results/drawn-*/inputs/{truth.tsv,windows.json} results/half results/blind \
    results/reference/*/{*.json,tables} | xz -9 > "$here/version-1.tar.xz"
