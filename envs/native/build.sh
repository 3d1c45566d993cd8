#!/usr/bin/env bash
# Replace the ligo.skymap wheel with a build for this CPU: `make native-bayestar`.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
python=$1

if ! { command -v gcc && pkg-config --exists gsl; } >/dev/null 2>&1; then
    echo "This needs gcc, pkg-config and GSL. On Debian: apt install gcc pkg-config libgsl-dev" >&2
    exit 1
fi

version=$(sed -n 's/^ligo-skymap==//p' "$here/../requirements.txt")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$python" -m pip download --quiet --no-deps --no-binary ligo-skymap --dest "$work" "ligo-skymap==$version"
tar --extract --file "$work"/*.tar.gz --directory "$work" --strip-components 1

edit() { sed -i -E "$1" "$work/src/bayestar_sky_map.c"; }
# Loops over time vectorize once time runs along memory and they are not unrolled first.
edit 's/(snrs_interp)(\[\w+\])(\[\w+\])/\1\3\2/'
edit 's/_Pragma\("GCC unroll [0-9]+"\)//'
# The integrand has period π in 2ψ: ten steps around the circle take five values, twice each.
edit 's/(ntwopsi =) 10\b/\1 5/'

# Only this object may reorder arithmetic. The macro makes glibc declare its vector exp and log.
gcc -c "$here/kernel.c" -o "$work/kernel.o" -I "$work/src" -I "$work/cextern/chealpix" \
    $(pkg-config --cflags gsl) -std=gnu11 -fPIC -fvisibility=hidden -DNDEBUG -DHAVE_INLINE \
    -O3 -march=native -mprefer-vector-width=512 \
    -fno-math-errno -funsafe-math-optimizations -fcx-limited-range -D__FAST_MATH__
truncate --size 0 "$work"/src/{bayestar_sky_map,cubic_interp}.c

LDFLAGS="$work/kernel.o -lmvec" SETUPTOOLS_SCM_PRETEND_VERSION="$version+native" \
    "$python" -m pip install --quiet --no-deps --force-reinstall "$work"
