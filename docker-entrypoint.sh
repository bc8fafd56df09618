#!/bin/sh
# Numba files its cache by CPU model, so the image names a class of CPUs and not the one that built
# it. Training is much faster with AVX2, so use the kernels for that class wherever they can run.
if ld.so --help 2>/dev/null | grep -q 'x86-64-v3 (supported'; then
  export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
fi
# Numba and Matplotlib use only a cache that they can write to, so a read-only root needs a copy.
cache=${NUMBA_CACHE_DIR%/numba}
if [ -d "$cache/numba" ] && [ ! -w "$cache/numba" ] && copy=$(mktemp -d); then
  cp -R "$cache/." "$copy" && chmod -R u+w "$copy" &&
    export NUMBA_CACHE_DIR="$copy/numba" MPLCONFIGDIR="$copy/matplotlib"
fi
exec "$@"
