#!/usr/bin/env bash
# Unpack Debian 13's HTCondor, with its own libraries, into a folder: unpack_htcondor.sh DIR
# Debian 12 has no HTCondor, and conda-forge's has no daemons. It needs apt and patchelf, not root.
set -euo pipefail
mkdir -p "$1"
root=$(realpath "$1") apt=$(mktemp -d)
trap 'rm -rf "$apt"' EXIT

# An apt of its own, with the machine's mirror, for which nothing is installed yet.
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
mkdir -p "$apt"/{lists/partial,archives/partial,none}
touch "$apt/status"
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >"$apt/list"
own=(
    --quiet=2 -o "Dir::Etc::SourceList=$apt/list" -o "Dir::Etc::SourceParts=$apt/none"
    -o "Dir::State::Lists=$apt/lists" -o "Dir::State::status=$apt/status" -o "Dir::Cache=$apt"
    -o Debug::NoLocking=true
)
apt-get "${own[@]}" update
apt-get "${own[@]}" install --yes --download-only --no-install-recommends condor
for package in "$apt"/archives/{condor_,lib,zlib}*.deb; do
    dpkg --extract "$package" "$root"
done

loader=$(find "$root/usr/lib" -type f -name 'ld-linux*')
libraries=$root/usr/lib:$root/usr/lib/condor:$(dirname "$loader")
find "$root/usr" -type f \( -name '*condor*' -o -name 'libclassad*' \) | while read -r file; do
    if patchelf --print-interpreter "$file" &>/dev/null; then
        patchelf --set-interpreter "$loader" "$file"
    fi
    if patchelf --print-rpath "$file" &>/dev/null; then
        patchelf --force-rpath --set-rpath "$libraries" "$file"
    fi
done
