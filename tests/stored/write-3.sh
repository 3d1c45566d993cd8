#!/usr/bin/env bash
# Writes version-3.tar.xz, with the code of a commit that wrote event records of version 3.
# Run it from an activated environment. Maps and posteriors have the formats of version-2.tar.xz.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git -C "$here/../.." archive 1195cd2 | tar -x -C "$work"
cd "$work"
PYTHONPATH=$work/src python -m chirpmark run smoke
tar -c --owner=0 --group=0 config/smoke.yaml results/smoke/events/*/*.json |
    xz -9 > "$here/version-3.tar.xz"
